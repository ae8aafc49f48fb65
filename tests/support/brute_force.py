"""Judge an answer to a `random_models.Case` by sampling, with no code of the package's.

Every point that it finds is feasible, so one that beats an `optimal` answer or a bound is a fault for certain.
"""

import math

import numpy as np

NUMPY = {name: getattr(np, name) for name in ("sqrt", "log", "exp", "ceil", "floor", "sin", "cos", "where")}
NUMPY |= {"max": np.maximum, "min": np.minimum, "ln": np.log, "pi": np.pi, "interpolate": np.interp}
_erf = np.vectorize(math.erf, otypes=[float])
NUMPY |= {
    "erf": _erf,
    "normal_pdf": lambda k: np.exp(-k * k / 2) / np.sqrt(2 * np.pi),
    "normal_cdf": lambda k: (1 + _erf(k / np.sqrt(2))) / 2,
    "normal_loss": lambda k: NUMPY["normal_pdf"](k) - k * NUMPY["normal_cdf"](-k),
    "steps": lambda x, breaks, values: np.array(values)[np.maximum(np.searchsorted(breaks, x, "right") - 1, 0)],
}


class BruteForce:
    def __init__(self, case):
        self.case, row = case, case.inputs
        self.D, self.i1, self.i2 = row["demand"], row["manufacturer_capital_rate"], row["buyer_capital_rate"]
        self.h2 = row["buyer_storage_cost"] + row["unit_price"] * self.i2
        self.Q0, self.sales = np.sqrt(2 * row["order_cost"] * self.D / self.h2), self.D * row["unit_price"]
        get = case.limits.get
        self.orders = (get("min_order", self.Q0 / 30) / self.Q0, get("max_order", self.Q0 * 30) / self.Q0)
        self.most, self.longest = get("max_shipments", 400), get("max_credit_days", np.inf) / 365
        self._compiled, self._found = {}, {}

    def read(self, text, p):
        if text not in self._compiled:
            self._compiled[text] = compile(text, "case", "eval")
        return eval(self._compiled[text], NUMPY, p)

    def cost(self, party, p, deal=True):
        row = self.case.inputs | {
            key: self.case.inputs[key] * self.read(text, p) for key, text in self.case.factors.items()
        }
        Q, n, D = p["K"] * self.Q0, p["n"], row["demand"]
        rate = row[f"{party}_capital_rate"]
        holding = row[f"{party}_storage_cost"] + rate * row["unit_price" if party == "buyer" else "unit_cost"]
        interest = D * row["unit_price"] * rate * p["T"]
        if party == "buyer":
            total = D * row["order_cost"] / Q + holding * Q / 2 - interest
        else:
            rho = D / row["production_rate"]
            total = D * row["setup_cost"] / (n * Q) + holding * Q / 2 * ((n - 1) * (1 - rho) + rho) + interest
        total = total - D * self.case.margins.get(party, 0)
        counted = (
            text for who, text, only in self.case.terms if who == party and (deal or not (only or self.case.is_edited))
        )
        return sum((self.read(text, p) for text in counted), total)

    def judge(self, p, before):
        """The objective, to be minimised, and how far each point is from feasible."""
        case, size = self.case, abs(before[0]) + abs(before[1])
        buyer, maker = self.cost("buyer", p), self.cost("manufacturer", p)
        saved = before[0] - buyer, before[1] - maker
        excess = [p["K"] * 0, -p["T"], p["T"] - (0 if case.goal == "central" else self.longest)]
        if case.limits:
            excess += [p["K"] - self.orders[1], self.orders[0] - p["K"], p["n"] - self.most]
        if case.goal != "central":
            excess += [2e-15 - saved[0] / size, 2e-15 - saved[1] / size]  # a loss within rounding can be worth 1e-8
        excess += [self._rule(text, p) for text in case.rules]
        if case.either:
            excess.append(np.minimum(*(self._rule(text, p) for text in case.either)))
        if case.is_edited:
            costs = {"buyer_cost": buyer, "total_cost": buyer + maker}
            value = case.sense * self.read(
                case.objective, {**p, **costs, "buyer_saving": saved[0], "manufacturer_saving": saved[1]}
            )
        elif case.goal == "nash":
            value = -np.sqrt(np.maximum(saved[0], 0) * np.maximum(saved[1], 0))
        else:
            value = {"buyer": buyer, "manufacturer": maker}.get(case.goal, buyer + maker)
        return value, np.max(np.broadcast_arrays(*excess), axis=0)

    def _rule(self, text, p):
        return self.read(text, p) / abs(float(text.partition("*")[0]))

    def points(self, cube, held=()):
        """Policies without credit from the unit cube: n, K, a place in the credit window, and the variables."""
        p = {"n": np.minimum(np.floor((self.most + 1) ** cube[0]), self.most), "T": 0 * cube[0]}
        p["K"] = self.orders[0] * (self.orders[1] / self.orders[0]) ** cube[1]
        p["K"] = np.clip(p["K"], *self.orders)
        for (name, (low, high, integer, _)), share in zip(self.case.variables.items(), cube[3:], strict=True):
            p[name] = np.round(low + (high - low) * share) if integer else low + (high - low) * share
        return {**p, **{name: value + 0 * cube[0] for name, value in dict(held).items()}}

    def with_credit(self, cube, before):
        """T runs from a little before the window to a little after it, and rests at both of its ends."""
        p, ends = self.points(cube), []
        for party, cost, slope in (("buyer", before[0], -self.i2), ("manufacturer", before[1], self.i1)):
            T, slope = p["T"], slope * self.sales + p["T"]
            loss = self.cost(party, p) - cost * (1 - 1e-13 * np.sign(cost))
            texts = [*self.case.factors.values(), *(text for who, text, _ in self.case.terms if who == party)]
            for _ in range(5 if self.case.factors or any("T" in text for text in texts) else 1):
                step = np.clip(T - loss / slope, 0, min(self.longest, 50)) - T
                change = self.cost(party, {**p, "T": T + step}) - cost * (1 - 1e-13 * np.sign(cost)) - loss
                T, loss, slope = (
                    T + step,
                    loss + change,
                    np.where(np.abs(change) > 1e-9 * abs(cost), change / step, slope),
                )
            ends.append(T)
        place = np.interp(cube[2], [0, 0.1, 0.3, 0.7, 0.9, 1], [-1, 0, 0, 1, 1, 3])
        T = np.clip(ends[0] + place * (ends[1] - ends[0]), 0, self.longest)
        return {**p, "T": T * (self.case.goal != "central")}

    def search(self, score):
        """The least feasible value. The best few points of each n are shaken, by ever less."""
        rng, width = np.random.default_rng(0), 3 + len(self.case.variables)
        cube, best = np.clip(rng.uniform(-0.05, 1.05, (width, 6000)), 0, 1), np.inf
        for turn in range(30):
            with np.errstate(all="ignore"):
                value, excess = score(cube)
            value = np.where((excess <= 0) & np.isfinite(value), value, np.inf)
            best = min(best, value.min())
            order = np.lexsort((np.nan_to_num(excess, nan=np.inf), value))
            _, firsts = np.unique(np.floor((self.most + 1) ** cube[0, order]), return_index=True)
            elite = cube[:, order[[*range(4), *np.sort(firsts)[:6]]]]
            shake = rng.normal(size=(width, 900)) * 10 ** rng.uniform(-1 - turn / 4, -0.5, 900)
            children = elite[:, rng.integers(0, elite.shape[1], 900)] + shake * (rng.random((width, 900)) < 0.7)
            cube = np.hstack([elite, np.clip(children, 0, 1)])
        return best

    def best(self, before):
        if before not in self._found:
            self._found[before] = self.search(lambda cube: self.judge(self.with_credit(cube, before), before))
        return self._found[before]

    def _beside(self, p):
        """The point and those a hair away: our arithmetic may put a jump on its other side."""
        hairs = np.random.default_rng(0).choice([-1e-13, 0, 1e-13], (len(p), 60))
        return {name: value * (1 + hair * (name != "n")) for (name, value), hair in zip(p.items(), hairs, strict=True)}

    def baseline_faults(self, base):
        if (key := ("baseline", base.m, base.order_quantity)) not in self._found:
            with np.errstate(all="ignore"):
                self._found[key] = list(self._baseline_faults(base))
        return self._found[key]

    def _baseline_faults(self, base):
        owners = {name: owner for name, (*_, owner) in self.case.variables.items()}
        p = {
            "n": base.m,
            "K": base.order_quantity / self.Q0,
            "T": 0,
            **{name: base.values.get(name, 0) for name in owners},
        }
        held, near = {name: self.case.variables[name][0] for name in owners if owners[name] == "deal"}, self._beside(p)
        for party in ("buyer", "manufacturer"):
            cost = getattr(base.cost, party)
            costs = self.cost(party, near, deal=False)
            if not np.isclose(costs, cost, rtol=1e-8, atol=0).any():
                yield f"the {party}'s baseline cost is misstated"
            if self.search(
                lambda cube, party=party, held=held: (self.cost(party, self.points(cube, held), False), 0 * cube[0])
            ) < cost - 1e-6 * abs(cost):
                yield f"the {party}'s baseline is not its best"
            i = np.abs(costs + self.cost("manufacturer", near, deal=False) - base.cost.total).argmin()
            held = held | {name: near[name][i] for name in ("K", *owners) if owners.get(name, "buyer") == "buyer"}

    def faults(self, s):
        """What is wrong with a Solution, and whether the sampling came within the tolerance of it."""
        if s.baseline is None:
            return ["false infeasible"] if s.status == "infeasible" else [], False
        before, case = (s.baseline.cost.buyer, s.baseline.cost.manufacturer), self.case
        found, best = list(self.baseline_faults(s.baseline)), self.best(before)
        if s.cost is None:
            return found + ["false infeasible"] * int(s.status == "infeasible" and best < np.inf), best == np.inf
        sense = -1 if case.goal == "nash" else case.sense
        unit = abs(float(case.objective.partition("*")[0])) if case.is_edited else 0
        least = (
            min(1.0, 1e-4 * unit * max(1.0, abs(sum(before))) ** (1 + ("saving*" in case.objective)))
            if case.is_edited
            else abs(sum(before))
        )
        ours, tolerance = sense * s.objective, 1e-6 * max(abs(s.objective), least)
        p = {
            "n": s.n,
            "K": s.K,
            "T": s.T,
            **{name: low if s.values[name] is None else s.values[name] for name, (low, *_) in case.variables.items()},
        }
        with np.errstate(all="ignore"):
            value, excess = self.judge(self._beside(p), before)
        if not ((excess <= 1e-7) & (np.abs(value - ours) <= tolerance)).any():
            found.append("the point is infeasible or misstated")
        if s.status == "optimal" and (best < ours - tolerance or abs(s.objective - s.bound) > tolerance):
            found.append("false optimal")
        if s.bound is not None and min(best, ours) < sense * s.bound - tolerance:
            found.append("bound on the wrong side")
        return found, best <= ours + tolerance
