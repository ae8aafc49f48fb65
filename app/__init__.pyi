from . import plots as plots
from .files.scenarios import read_scenario as read_scenario
from .models import limits as limits
from .models.chain import SupplyChain as SupplyChain
from .models.errors import InputError as InputError
from .models.extension import Extension as Extension
from .models.extras import operating as operating
from .models.extras import rule as rule
from .models.scenario import Scenario as Scenario
from .models.solution import Solution as Solution
from .models.solution import Status as Status
from .reports.explain import explain as explain
from .reports.page import report as report
from .solvers.adapters.registry import register_solver as register_solver
from .solvers.evaluate import evaluate as evaluate
from .solvers.frontier import frontier as frontier
from .solvers.solve import build_model as build_model
from .solvers.solve import solve as solve
from .studies.benchmark import benchmark as benchmark
from .studies.families import draw as draw
from .studies.portfolio.solve import build_portfolio as build_portfolio
from .studies.portfolio.solve import solve_portfolio as solve_portfolio
from .studies.sweep import sweep as sweep
from .validation.comparison import validate as validate
from .validation.formulas import closed_form as closed_form

__version__: str
