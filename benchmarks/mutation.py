"""Puts one fault at a time into the numerical modules, and lists the faults that the equation tests miss.

    python -m benchmarks.mutation [--sample N] [WORD ...]

Words choose the modules whose names hold them. Cosmic Ray makes the faults. Its own runner starts Python anew
for each, so they are run here instead, in forks of one pytest session. No file is changed, and numba is off,
so that kernels are mutated like other code and its cache is left alone. It needs `fork`: not Windows.
"""

import argparse
import ast
import os
import random
import signal
import sys
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

import pytest
from _pytest.runner import runtestprotocol
from cosmic_ray.ast import ast_nodes, get_ast, is_number
from cosmic_ray.operators.provider import OperatorProvider

TESTS = "tests/**/test_*_equations.py"
MODULES = {
    "rig": "colorimetry radiance.merge",
    "calibration": "accuracy models.matrix models.shen_xin resolution.edge verification.measures",
    "pipeline": "grading.models.losses statistics.agreement statistics.logistic statistics.regression",
    "pipeline.metrics": "pyramid vision visual_index.vqi_attributes",
    "pipeline.metrics.reduced": "attributes block_statistics contrast index",
    "pipeline.metrics.camera": "colour_error colour_noise sharpness",
    "pipeline.metrics.full": "fuzzy information noise_quality perceptual_difference pointwise sp5 "
    "spatial_cielab structural visible_difference",
    "pipeline.metrics.blind": "blur edge_widths noise",
    "pipeline.metrics.statistical": "divisive hybrid rriqa",
    "pipeline.metrics.transfer": "mtf nps quality_measures",
}
# Slips that someone could make. The other operators mostly make code that cannot run.
OPERATORS = (
    *(f"ReplaceBinaryOperator_{swap}" for swap in ("Add_Sub", "Sub_Add", "Mul_Div", "Div_Mul", "Pow_Mul")),
    *(f"ReplaceComparisonOperator_{swap}" for swap in ("Lt_Gt", "Gt_Lt", "LtE_GtE", "GtE_LtE")),
    "ReplaceUnaryOperator_Delete_USub",
    "NumberReplacer",
)
# Cosmic Ray adds 1 to a number, which is too gross a fault for a constant such as 0.0448.
FLOAT_FACTOR = 1.1
_SLOWDOWN_ALLOWED, _GRACE_S = 5, 2


@dataclass(frozen=True)
class Fault:
    line: int
    column: int
    old: str
    new: str

    def applied(self, source: str) -> str:
        lines = source.split("\n")
        text = lines[self.line - 1]
        lines[self.line - 1] = text[: self.column] + self.new + text[self.column + len(self.old) :]
        return "\n".join(lines)


def faults_of(source: str) -> Iterator[Fault]:
    """All but those in refusals, which change no value."""
    refusals = {
        line
        for node in ast.walk(ast.parse(source))
        if _is_refusal(node)
        for line in range(node.lineno, node.end_lineno + 1)
    }
    operators = [OperatorProvider()[name]() for name in OPERATORS]
    for node in list(ast_nodes(get_ast(source)))[1:]:
        (line, column), old = node.start_pos, node.get_code(include_prefix=False)
        # The star before keyword arguments would pass for a product.
        if line in refusals or "\n" in old or node.parent.type in ("parameters", "typedargslist"):
            continue
        if is_number(node) and isinstance(ast.literal_eval(old), float) and float(old):
            yield Fault(line, column, old, f"{float(old) * FLOAT_FACTOR:.6g}")
        elif operator := next((each for each in operators if any(each.mutation_positions(node))), None):
            # Operators edit in place, so they get a copy.
            mutated = operator.mutate(
                get_ast(old).children[0] if hasattr(node, "children") else copy(node), 0
            )
            yield Fault(line, column, old, mutated.get_code(include_prefix=False).strip())


def _is_refusal(node: ast.AST) -> bool:
    if isinstance(node, ast.If):
        return isinstance(node.body[0], ast.Raise) and not node.orelse
    return isinstance(node, ast.Expr) and ast.unparse(node).startswith("check_")


def swap_in(module: ModuleType, source: str) -> None:
    """Runs `source` as the module, and points every name that was imported from it at the new object."""
    before = {name: value for name, value in vars(module).items() if not name.startswith("__")}
    exec(compile(source, module.__file__, "exec"), vars(module))
    for name, other in list(sys.modules.items()):
        if name.partition(".")[0] in ("printrig", "rig", "calibration", "pipeline", "tests"):
            names = vars(other)
            for shared in before.keys() & names.keys():
                if names[shared] is before[shared]:
                    names[shared] = getattr(module, shared)


class Mutation:
    """A pytest plug-in that takes over the running of the tests."""

    def __init__(self, modules: list[str], sample: int | None) -> None:
        self.modules, self.sample = modules, sample
        self.tests_of_file: dict[str, set[pytest.Item]] = defaultdict(set)
        self.cost_s: dict[pytest.Item, float] = {}

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed:
            pytest.exit("the tests cannot be collected", 1)
        for test in session.items:
            self._survey(test)
        totals = [self._mutate(import_module(name)) for name in self.modules]
        caught, tried, possible = map(sum, zip(*totals, strict=True))
        print(f"caught {caught} of {tried} faults ({caught / tried:.1%}), drawn from {possible}")
        return True

    def _survey(self, test: pytest.Item) -> None:
        """Notes which files the test calls into, and what it costs."""

        def note(frame: FrameType, *_: Any) -> None:
            self.tests_of_file[frame.f_code.co_filename].add(test)

        started = time.process_time()
        threading.settrace(note)
        sys.settrace(note)
        passed = _passes(test)
        sys.settrace(None)
        if not passed:
            pytest.exit(f"{test.nodeid} fails with no fault put in", 1)
        self.cost_s[test] = time.process_time() - started

    def _mutate(self, module: ModuleType) -> tuple[int, int, int]:
        source = Path(module.__file__).read_text(encoding="utf-8")
        tests = sorted(self.tests_of_file[module.__file__], key=self.cost_s.__getitem__)
        if self._is_caught(module, source, tests):
            pytest.exit(f"the tests fail when {module.__name__} is merely loaded again", 1)
        faults = list(faults_of(source))
        drawn = random.Random(0).sample(faults, min(self.sample or len(faults), len(faults)))
        missed = [
            fault
            for fault in faults
            if fault in drawn and not self._is_caught(module, fault.applied(source), tests)
        ]
        print(f"{module.__name__}: caught {len(drawn) - len(missed)} of {len(drawn)}")
        for fault in missed:
            text = source.split("\n")[fault.line - 1].strip()
            print(f"  {fault.line}:{fault.column + 1}  {fault.old} → {fault.new}  in  {text}")
        sys.stdout.flush()
        return len(drawn) - len(missed), len(drawn), len(faults)

    def _is_caught(self, module: ModuleType, source: str, tests: list[pytest.Item]) -> bool:
        if child := os.fork():
            return os.waitpid(child, 0)[1] != 0
        status = 1
        try:
            # A fault can make a loop endless. The limit is in processor time, whatever the load.
            signal.setitimer(
                signal.ITIMER_PROF, _GRACE_S + _SLOWDOWN_ALLOWED * sum(map(self.cost_s.get, tests))
            )
            warnings.showwarning = lambda *_: None
            swap_in(module, source)
            # Explaining a failure costs more than the test.
            pytest.Function.repr_failure = lambda *_: "failed"
            status = int(not all(map(_passes, tests)))
        finally:
            os._exit(status)


def _passes(test: pytest.Item) -> bool:
    return not any(report.failed for report in runtestprotocol(test, log=False))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--sample", type=int, metavar="N", help="at most this many faults a module")
    arguments = parser.parse_args()
    modules = [f"{package}.{name}" for package, names in MODULES.items() for name in names.split()]
    modules = [name for name in modules if any(word in name for word in arguments.words or [""])]
    if not modules:
        parser.error("no module's name holds any of those words")
    os.environ |= {"NUMBA_DISABLE_JIT": "1", "PRINTRIG_THREADS": "1"}
    options = ["-qq", "-s", "--assert=plain", "--disable-warnings", "-p", "no:cacheprovider"]
    return pytest.main(
        [*options, *map(str, sorted(Path().glob(TESTS)))], [Mutation(modules, arguments.sample)]
    )


if __name__ == "__main__":
    sys.exit(main())
