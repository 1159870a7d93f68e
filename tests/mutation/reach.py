"""Which of the quick tests reach each line, and what each costs."""

import ast
import hashlib
import json
import os
import re
from collections import Counter, defaultdict
from pathlib import Path

import coverage
import pytest

SLOW = ("tests/book/", "tests/benchmarks/", "tests/cli/test_wheel.py")
FAR = 10  # a test from another folder waits as if it took this many times as long


def cpu_seconds():
    return sum(os.times()[:4])


def records(root: Path, store: Path):
    """Where each test file's record is kept. It holds until that file, a conftest or the package changes."""
    package = sorted(root.glob("freqsev_helpers/**/*.py"))
    shared = b"".join(path.read_bytes() for path in [*package, *sorted(root.rglob("conftest.py"))])
    files = [*root.glob("tests/**/test_*.py"), *(path for path in package if b">>>" in path.read_bytes())]
    return {
        name: store / f"{hashlib.sha256(shared + path.read_bytes()).hexdigest()}.json"
        for path in sorted(files)
        if not (name := path.relative_to(root).as_posix()).startswith(SLOW)
    }


class Recorder:
    """A pytest plugin. A fixture that tests share runs once, so its lines and its time go to each of them.

    A test that fails or is skipped gets no record, and so can catch nothing. Subprocesses are not followed.
    """

    def __init__(self, sources, records):
        self.records, self.seconds, self.uses, self.unsound = records, Counter(), {}, set()
        self.fixtures, self.context, self.since = defaultdict(set), "", cpu_seconds()
        self.tracer = coverage.Coverage(data_file=None, config_file=False, include=list(sources))

    def switch(self, context):
        self.seconds[self.context] += cpu_seconds() - self.since
        self.tracer.switch_context(context)
        self.context, self.since = context, cpu_seconds()

    def pytest_collection_finish(self):
        self.tracer.start()

    def pytest_runtest_logstart(self, nodeid):
        self.switch(nodeid)

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef):
        if fixturedef.scope == "function":
            return (yield)
        test = self.context
        self.fixtures[fixturedef.argname].add(fixturedef.baseid)
        self.switch(f"{fixturedef.baseid} {fixturedef.argname}")
        try:
            return (yield)
        finally:
            self.switch(test)

    @pytest.fixture(autouse=True)
    def note_fixtures(self, request):
        yield
        test = request.node.nodeid
        homes = [(home, name) for name in request.fixturenames for home in self.fixtures[name]]
        self.uses[test] = [f"{home} {name}" for home, name in homes if test.startswith(home)]

    def pytest_runtest_logreport(self, report):
        if not report.passed:
            self.unsound.add(report.nodeid)

    def pytest_sessionfinish(self, exitstatus):
        self.switch("")
        self.tracer.stop()
        if exitstatus not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
            return
        data, lines = self.tracer.get_data(), defaultdict(list)
        for file in data.measured_files():
            path = Path(file).relative_to(Path.cwd()).as_posix()
            for line, contexts in data.contexts_by_lineno(file).items():
                for context in contexts:
                    lines[context].append(f"{path}:{line}")
        for file, record in self.records.items():
            tests = {
                test: {
                    "seconds": sum(self.seconds[context] for context in [test, *fixtures]),
                    "own": self.seconds[test],
                    "lines": sorted({line for context in [test, *fixtures] for line in lines[context]}),
                }
                for test, fixtures in self.uses.items()
                if test.startswith(f"{file}::") and test not in self.unsound
            }
            record.write_text(json.dumps(tests), encoding="utf-8")


class Reach:
    def __init__(self, sources, records):
        self.sources, self.tests, self.by_line = sources, {}, defaultdict(list)
        for record in records.values():
            self.tests |= json.loads(record.read_text(encoding="utf-8"))
        for test, found in self.tests.items():
            for line in found["lines"]:
                self.by_line[line].append(test)

    def tests_of(self, fault):
        """The tests that reach a fault, the nearest and fastest first.

        A test's later cases wait longer, unless they take another way through the fault's file.
        """
        reaching = {test for line in self.lines_of(fault) for test in self.by_line[line]}
        folder, spent, waits = fault.path.split("/")[1], Counter(), {}
        for test in sorted(reaching):
            way = test.partition("[")[0], *(x for x in self.tests[test]["lines"] if x.startswith(fault.path))
            waits[test] = spent[way] + self.tests[test]["seconds"]
            waits[test] *= 1 if test.split("/")[1] == folder else FAR
            spent[way] += self.tests[test]["own"]
        return sorted(waits, key=waits.get)

    def lines_of(self, fault):
        """The lines of the fault's statement or, if that runs on import, those that use what it defines."""
        around = [
            node
            for node in ast.walk(ast.parse(fault.sound))
            if isinstance(node, ast.stmt) and node.lineno <= fault.line <= node.end_lineno
        ]
        statement = around[-1]
        if any(isinstance(node, ast.FunctionDef) for node in around):
            return [f"{fault.path}:{line}" for line in range(statement.lineno, statement.end_lineno + 1)]
        names = [
            n.id for n in ast.walk(statement) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)
        ]
        used = re.compile(rf"\b({'|'.join(names)})\b")
        return [
            f"{path}:{number}"
            for path, text in self.sources.items()
            for number, line in enumerate(text.splitlines(), 1)
            if path == fault.path or (names and used.search(line))
        ]
