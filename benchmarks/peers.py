"""What an engineer would write without fereliab. Nothing here calls it.

The models are those of the examples: nodal loads that are sums of variables, and strengths that are a
multiple of one lognormal `fy` with a copy for each member.
"""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import openseespy.opensees as ops
import openturns as ot
import pystra
from scipy import sparse, stats
from scipy.optimize import linprog

Data = dict[str, Any]
COMPRESSION = 0.8  # of the tensile strength, in all the trusses used here


def _marginal(variable: Data) -> ot.Distribution:
    mean, std = variable["mean"], variable["mean"] * variable["cov"]
    if variable["distribution"] == "normal":
        return ot.Normal(mean, std)
    return {"gumbel": ot.GumbelMuSigma, "lognormal": ot.LogNormalMuSigma}[variable["distribution"]](
        mean, std
    ).getDistribution()


def subset_simulation(load_factor: Callable[[np.ndarray], float], size: int, per_level: int) -> tuple[float, float]:
    """Pf, and the c.o.v. that OpenTURNS claims for it."""
    margin = ot.PythonFunction(size, 1, lambda u: [load_factor(np.array(u))])
    event = ot.ThresholdEvent(ot.CompositeRandomVector(margin, ot.RandomVector(ot.Normal(size))), ot.Less(), 1.0)
    ot.RandomGenerator.SetSeed(0)
    algorithm = ot.SubsetSampling(event)
    algorithm.setBlockSize(100)
    algorithm.setMaximumOuterSampling(per_level // 100)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate(), algorithm.getResult().getCoefficientOfVariation()


class Peer:
    """A model as arrays: `patterns` is (load variable, node, direction)."""

    def __init__(self, data: Data) -> None:
        self.data, index = data, {name: k for k, name in enumerate(data["nodes"])}
        self.points = np.array(list(data["nodes"].values()), dtype=float)
        self.members = [data["sections"][member["section"]] | member for member in data["members"].values()]
        self.ends = [[index[name] for name in member["nodes"]] for member in self.members]
        self.areas = np.array([member["A"] for member in self.members])
        frame = self.members[0].get("type") == "beam"
        directions = ["x", "y", "rz"] if frame else list("xyz"[: self.points.shape[1]])
        self.held = np.zeros((len(index), len(directions)), dtype=bool)
        for name, support in data["supports"].items():
            self.held[index[name]] = [isinstance(support, str) or each in support for each in directions]
        self.loads = [name for name in data["variables"] if name != "fy"]
        self.marginals = [_marginal(data["variables"][name]) for name in self.loads]
        self.patterns = np.zeros((len(self.loads), *self.held.shape))
        for load in data["loads"]:
            for axis, key in enumerate(("fx", "fy", "fz")):
                for sign, factor, name in re.findall(r"(-?)(?:([\d.]+)\*)?(\w+)", load.get(key, "").replace(" ", "")):
                    self.patterns[self.loads.index(name), index[load["node"]], axis] += float(sign + (factor or "1"))

    def draw(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Nodal loads and each member's fy, from standard normals."""
        count, fy = len(self.loads), self.data["variables"]["fy"]
        sizes = [each.computeScalarQuantile(ot.DistFunc.pNormal(z)) for each, z in zip(self.marginals, u, strict=False)]
        variance = math.log1p(fy["cov"] ** 2)
        rho = math.log1p(fy["rho"] * fy["cov"] ** 2) / variance
        z = math.sqrt(rho) * u[count] + math.sqrt(1 - rho) * u[count + 1 :]
        return np.tensordot(sizes, self.patterns, 1), fy["mean"] * np.exp(math.sqrt(variance) * z - variance / 2)

    def subset_simulation(self, load_factor: Callable[..., float], per_level: int) -> tuple[float, float]:
        size = len(self.loads) + 1 + len(self.members)
        return subset_simulation(lambda u: load_factor(*self.draw(u)), size, per_level)

    def build_truss(self, without: tuple[int, ...] = ()) -> None:
        ops.wipe()
        ops.model("basic", "-ndm", self.points.shape[1], "-ndf", self.points.shape[1])
        for tag, (point, held) in enumerate(zip(self.points.tolist(), self.held.tolist(), strict=True), 1):
            ops.node(tag, *point)
            if any(held):
                ops.fix(tag, *map(int, held))
        ops.uniaxialMaterial("Elastic", 1, float(self.members[0]["E"]))
        for k, (first, second) in enumerate(self.ends):
            if k not in without:
                ops.element("Truss", k + 1, first + 1, second + 1, float(self.areas[k]), 1)
        ops.timeSeries("Constant", 1)
        ops.system("BandSPD")
        ops.numberer("RCM")
        ops.constraints("Plain")
        ops.integrator("LoadControl", 1.0)
        ops.algorithm("Linear")
        ops.analysis("Static")

    @staticmethod
    def _apply(loads: np.ndarray, tag: int) -> None:
        ops.pattern("Plain", tag, 1)
        for node in np.flatnonzero(loads.any(axis=1)).tolist():
            ops.load(node + 1, *loads[node].tolist())

    def brittle_load_factor(self, loads: np.ndarray, fy: np.ndarray) -> float:
        """Take out the most stressed bar until the truss is loose."""
        self.build_truss()
        self._apply(loads, 1)
        alive, best = list(range(len(self.ends))), 0.0
        while ops.analyze(1) == 0 and ops.nodeDisp(len(self.points) // 2, 2) ** 2 < 1e6:
            forces = np.array([ops.basicForce(k + 1)[0] for k in alive])
            used = np.maximum(forces, -forces / COMPRESSION) / (fy * self.areas)[alive]
            best = max(best, 1 / used.max())
            ops.remove("element", alive.pop(used.argmax()) + 1)
            ops.reset()
        return best

    def damaged_forces(self, failed: tuple[int, ...]) -> np.ndarray:
        """Bar forces (case, bar) for each load variable, then for a unit pair in place of each failed bar."""
        self.build_truss(failed)
        cases, forces = list(self.patterns), []
        for k in failed:
            first, second = self.ends[k]
            along = self.points[second] - self.points[first]
            cases.append(np.zeros(self.held.shape))
            cases[-1][[first, second]] = np.outer([1, -1], along / np.linalg.norm(along))
        for tag, case in enumerate(cases, 1):
            self._apply(case, tag)
            ops.analyze(1)
            forces.append([0.0 if k in failed else ops.basicForce(k + 1)[0] for k in range(len(self.ends))])
            ops.remove("loadPattern", tag)
        return np.array(forces)

    def limit_analysis(self) -> Callable[[np.ndarray, np.ndarray], float]:
        """The static theorem for a plane frame, by HiGHS. The sparse equilibrium matrix is built once."""
        equilibrium = np.zeros((*self.held.shape, len(self.ends), 3))
        for k, (first, second) in enumerate(self.ends):
            along = self.points[second] - self.points[first]
            shear = np.array([-along[1], along[0]]) / (along @ along)
            for node, sign, end in ((first, -1, 1), (second, 1, 2)):
                equilibrium[node, :2, k] = sign * np.column_stack([along / np.linalg.norm(along), -shear, -shear])
                equilibrium[node, 2, k, end] = 1
        matrix = sparse.csc_array(equilibrium[~self.held].reshape(-1, 3 * len(self.ends)))
        moduli = np.array([float(member["moment"].split("*")[0]) for member in self.members])
        cost = np.r_[np.zeros(matrix.shape[1]), -1]

        def load_factor(loads: np.ndarray, fy: np.ndarray) -> float:
            limits = np.r_[np.outer(moduli * fy, [np.inf, 1, 1]).ravel(), np.inf]
            both = sparse.hstack([matrix, sparse.csc_array(-loads[~self.held][:, None])])
            return -linprog(cost, A_eq=both, b_eq=np.zeros(both.shape[0]), bounds=np.c_[-limits, limits]).fun

        return load_factor

    def form_by_openturns(self, demands: np.ndarray) -> float:
        """β of fy - demands · loads, with the gradient of a symbolic function."""
        joint = ot.JointDistribution([_marginal(self.data["variables"]["fy"]), *self.marginals])
        formula = "fy" + "".join(f" - ({d:.17g}) * {name}" for d, name in zip(demands, self.loads, strict=True))
        vector = ot.CompositeRandomVector(ot.SymbolicFunction(["fy", *self.loads], [formula]), ot.RandomVector(joint))
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint(joint.getMean())
        algorithm = ot.FORM(solver, ot.ThresholdEvent(vector, ot.Less(), 0.0))
        try:
            algorithm.run()
        except (RuntimeError, TypeError):
            return math.nan
        return algorithm.getResult().getHasoferReliabilityIndex()

    def form_by_pystra(self, demands: np.ndarray) -> float:
        model, options = pystra.StochasticModel(), pystra.AnalysisOptions()
        for name, variable in self.data["variables"].items():
            family = getattr(pystra, variable["distribution"].title())
            model.addVariable(family(name, variable["mean"], variable["mean"] * variable["cov"]))
        options.setPrintOutput(False)
        margin = pystra.LimitState(
            lambda **x: x["fy"] - sum(d * x[n] for d, n in zip(demands, self.loads, strict=True))
        )
        analysis = pystra.Form(model, margin, options)
        try:
            with np.errstate(all="ignore"):
                analysis.run()
        except np.linalg.LinAlgError:  # The tails of a very safe bar underflow.
            return math.nan
        return float(analysis.getBeta())


def bivariate_by_scipy(x: np.ndarray, y: np.ndarray, rho: np.ndarray) -> np.ndarray:
    cdf = stats.multivariate_normal.cdf
    return np.array([cdf([a, b], cov=[[1, r], [r, 1]]) for a, b, r in zip(x, y, rho, strict=True)])
