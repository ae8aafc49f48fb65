"""Build the model of a deal, and see that nothing in a model rests on a fact that has since changed."""

import dataclasses
import math

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

from tradecredit.models.errors import InputError
from tradecredit.models.formulation.assembly import pair_model
from tradecredit.models.formulation.derived_bounds import derived_bounds
from tradecredit.models.formulation.edits import adjustable, edited, needs_new_bounds
from tradecredit.models.formulation.likely_mistakes import mistakes_in_model
from tradecredit.models.formulation.notes import label, notes_of
from tradecredit.models.language.names import COSTS, PARTICIPATION
from tradecredit.models.limits import limit_named
from tradecredit.models.problem_a import Bounds, Model
from tradecredit.models.results.accounting import free_baseline
from tradecredit.models.results.solution import TOLERANCE, Baseline
from tradecredit.models.scenarios.goals import goal_as_built, goal_of
from tradecredit.models.scenarios.scenario import Scenario
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.answers.figures import reported
from tradecredit.solvers.bounds.wide_range import finite_box
from tradecredit.solvers.program.algebra import constant, is_constant, substitute, term_values
from tradecredit.solvers.program.components import conditions
from tradecredit.solvers.verdict import Evidence

from .model_reader import Reader, read
from .term_checks import check_readable


def deal_model(scenario: Scenario, baseline: Baseline) -> Model:
    """The model for a scenario whose baseline is known.

    A user's function may copy the bounds of K, n or T into a constraint, as Pyomo's GDP transformations do. Where
    the costs have voided those bounds, it is run again with valid ones.
    """
    model = pair_model(scenario, baseline)
    check_readable(model, scenario.extension)
    if not (needs_new_bounds(model) and any(added.is_function for added in scenario.added_constraints)):
        return model
    stated = derived_bounds(scenario.chain, free_baseline(scenario.chain))
    probe = pair_model(scenario, baseline, {name: (low / 2, 2 * high) for name, (low, high) in stated.items()})
    copies = _drop_differences(probe, model)
    if not copies:
        return model
    bounds, is_assumed = valid_bounds(probe)
    if not all(high < math.inf for _, high in bounds.values()):
        raise InputError(f"{copies[0]} copies a bound on K, n or T, and none follows from these costs. {_LEAVE_IT}")
    model = pair_model(scenario, baseline, bounds)
    notes_of(model).has_copied_bounds = True
    notes_of(model).has_assumed_bounds = is_assumed
    return model


_LEAVE_IT = "Use a Disjunction and leave it untransformed, or add max_order, max_shipments and max_credit_days."


def _drop_differences(probe: Model, model: Model) -> list[str]:
    """Take out of the probe what differs from the model, which was built with other bounds, and name it."""
    names = []
    for constraint in probe.component_data_objects(pyo.Constraint, active=True):
        twin = model.find_component(constraint)
        if twin is None or str(twin.expr) != str(constraint.expr):
            constraint.deactivate()
            names.append(constraint.name)
    for variable in probe.component_data_objects(pyo.Var):
        twin = model.find_component(variable)
        if all(variable is not own for own in (probe.K, probe.n, probe.T)) and (
            twin is None or twin.bounds != variable.bounds
        ):
            variable.bounds = (None, None)
            names.append(variable.name)
    return names


def valid_bounds(model: Model) -> tuple[Bounds, bool]:
    """Return bounds on K, n and T that no feasible point passes, and whether they assume the wide range.

    A bound is infinite where none follows.
    Under a goal without participation constraints, they hold the points that cost no more than the baseline.
    """
    program = read(model)
    cutoff = math.inf if goal_of(model).has_participation else Evidence(program).value
    box, edges = finite_box(program, cutoff)
    if box is None:
        return dict(notes_of(model).derived_bounds), bool(edges)
    for j, limit, is_upper, *_ in edges:
        if is_upper and box.upper[j] >= limit:
            box.upper[j] = math.inf
        elif not is_upper and box.lower[j] <= limit:
            box.lower[j] = 0.0
    columns = {name: getattr(program.links[0], name) for name in ("K", "n", "T")}
    bounds = {name: (box.lower[j] * box.scale[j], box.upper[j] * box.scale[j]) for name, j in columns.items()}
    return bounds, bool(edges)


def restate_bounds(model: Model) -> None:
    """Where the derived bounds are void, put valid ones on the variables, for other Pyomo solvers to use."""
    if not needs_new_bounds(model):
        return
    bare = model.clone()  # without what a user may switch off later
    for condition in list(conditions(bare)):
        name = condition.component.local_name
        own = () if name in notes_of(bare).labels else (name,)  # a constraint that a user's function named
        if name not in PARTICIPATION and not limit_named(label(condition.component), own):
            condition.component.deactivate()
    notes = notes_of(model)
    bounds, notes.has_assumed_bounds = valid_bounds(bare)
    for name, (low, high) in bounds.items():
        variable, stated = model.component(name), notes.derived_bounds[name]
        if variable.bounds == tuple(None if math.isinf(end) else end for end in stated) and not variable.fixed:
            variable.bounds = notes.derived_bounds[name] = (low, high)


def check_current(block: Model) -> None:
    """Refuse a pair that has been changed in a way that its baseline or its bounds cannot follow."""
    notes = notes_of(block)
    if hasattr(block, "component_scaling_factor_map"):
        raise InputError("The model was scaled by Pyomo. Pass the original: solve does its own scaling.")
    for name in ("K", "n", "T", "buyer_saving", "manufacturer_saving", *COSTS):
        if block.component(name) is None:
            raise InputError(f"The model has lost its component {name}. Build it again, and keep that name.")
    now = {"chain": block.chain, "baseline": block.baseline, **adjustable(block)}
    for name, was in notes.settled.items():
        if now.get(name) != was and not (name == "chain" and now[name].inputs() == was.inputs()):
            raise InputError(
                f"model.{name} has changed since the baseline was set. Build the model again with the new value, as "
                "in tc.build_model(scenario.replace(...))."
            )
    if needs_new_bounds(block) and any(not each.active for each in block.component_data_objects(Disjunction)):
        _check_transformed(block)


def _check_transformed(block: Model) -> None:
    """A GDP transformation has copied the bounds that the variables had. They must still hold."""
    notes_of(block).has_copied_bounds = True
    bare = block.clone()
    for made in bare.component_objects(pyo.Block):
        if made.local_name.startswith("_pyomo_gdp"):
            made.deactivate()
    bounds, notes_of(block).has_assumed_bounds = valid_bounds(bare)
    for name, (low, high) in bounds.items():
        stated = notes_of(block).derived_bounds[name]
        if low < stated[0] * (1 - TOLERANCE) or high > stated[1] * (1 + TOLERANCE):
            raise InputError(
                f"A transformed disjunction holds a bound on {name} that the edited costs have voided. Leave the "
                "Disjunction untransformed: solve reformulates it once the bounds are final."
            )


def edit_warnings(model: Model, reader: Reader) -> list[str]:
    """What the answer does not take into account, although the user may think that it does."""
    notes = notes_of(model)
    found: list[str] = [*mistakes_in_model(model)]
    if edited(model, COSTS) and (left_out := _left_out_of_baseline(model, reader)):
        found.append(
            f"The baseline leaves out the edit to {' and '.join(left_out)}, so the saving is measured against other "
            'costs. Give the term in a tc.Extension; there, {"deal": ...} marks one that only a deal brings.'
        )
    if notes.late_limits:
        found.append(
            f"The baseline ignores {', '.join(notes.late_limits)}. Pass operating limits to build_model to move it."
        )
    dropped = [name for name in PARTICIPATION if edited(model, [name])]
    if dropped and goal_as_built(model).has_participation:
        found.append(f"A party may be worse off than without a deal, after the edit to {' and '.join(dropped)}.")
    return found


def _left_out_of_baseline(model: Model, reader: Reader) -> list[str]:
    """The costs that, at the baseline's own policy, are not what the baseline says.

    A variable that the baseline did not choose may move money between the parties, but must not change the total.
    """
    program, base = reader.program(), model.baseline
    chosen = {id(each) for name, each in reported(model).items() if name in base.values}
    held = program.pair_columns | {j for j, variable in enumerate(program.variables) if id(variable) in chosen}
    left_out = []
    for name, cost in zip(COSTS, dataclasses.astuple(base.cost), strict=True):
        try:
            poly = substitute(reader.scaled(model.component(name)), {j: program.start[j] for j in held})
        except (ArithmeticError, ValueError):
            poly = constant(math.nan)
        differs = not math.isclose(sum(term_values(poly, program.start)), cost, rel_tol=tol.NEGLIGIBLE)
        if differs or (name == "total_cost" and not is_constant(poly)):
            left_out.append(name)
    return [name for name in left_out if name != "total_cost"] or left_out
