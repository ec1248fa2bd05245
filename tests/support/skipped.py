"""The option --only-skipped, with which a run that has more installed leaves out what has already passed."""

PASSED = "farfield/passed"


class OnlySkipped:
    def __init__(self, config):
        self.config, self.wanted = config, config.getoption("only_skipped")
        self.before = set(config.cache.get(PASSED, [])) if self.wanted else set()
        self.passed, self.failed = set(), set()

    def pytest_collection_modifyitems(self, items):
        if self.wanted:
            self.config.hook.pytest_deselected(items=[item for item in items if item.nodeid in self.before])
            items[:] = [item for item in items if item.nodeid not in self.before]

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self.failed.add(report.nodeid)
        elif report.when == "call" and report.passed:
            self.passed.add(report.nodeid)

    def pytest_sessionfinish(self):
        if not hasattr(self.config, "workerinput"):  # xdist's controller hears of every worker's tests
            self.config.cache.set(PASSED, sorted(self.before | (self.passed - self.failed)))
