"""An error that is caught fails the test even so, unless its handler asked for it."""

import contextlib
import unittest
from concurrent.futures import ThreadPoolExecutor

import pytest

import ledtwin
from ledtwin import LedtwinError, ViolationError

EITHER = OSError, ViolationError


def refused():
    return pytest.raises(ViolationError)


@contextlib.contextmanager
def refused_inside():
    with pytest.raises(ViolationError):
        yield


class Quiet:
    def __enter__(self):
        pass

    def __exit__(self, *exception):
        return True


ASKING = [
    "with pytest.raises(ViolationError): fail()",
    "with pytest.raises(AssertionError, match='tEN'): fail()",
    "pytest.raises(ViolationError, fail)",
    "with refused(): fail()",
    "with refused_inside(): fail()",
    "expectation = pytest.raises(ViolationError)\nwith expectation: fail()",
    "with unittest.TestCase().assertRaises(ViolationError): fail()",
    "with contextlib.suppress(KeyError, ViolationError): fail()",
    "try: fail()\nexcept ViolationError: pass",
    "try: fail()\nexcept ledtwin.ViolationError: pass\nexcept Exception: pass",
    "try: fail()\nexcept KeyError: pass\nexcept (OSError, LedtwinError): pass",
    "try: fail()\nexcept EITHER: pass",
    "with pytest.raises(ViolationError):\n  try: fail()\n  except Exception: raise",
    "with pytest.raises(ViolationError):\n  try: fail()\n  finally: pass",
    "with pytest.raises(ViolationError), contextlib.suppress(KeyError): fail()",
    "with pytest.raises(ViolationError), ThreadPoolExecutor() as it: it.submit(fail).result()",
]
SWALLOWING = [
    "try: fail()\nexcept Exception: pass",
    "try: fail()\nexcept: pass",
    "try: fail()\nexcept AssertionError: pass",
    "try: fail()\nexcept Exception: pass\nexcept ViolationError: pass",
    "try: fail()\nexcept Exception: pass\nwith pytest.raises(ZeroDivisionError): 1 / 0",
    "try:\n  try: fail()\n  except Exception: pass\nexcept ViolationError: pass",
    "with pytest.raises(KeyError):\n  try: fail()\n  except Exception: raise KeyError",
    "with pytest.raises(KeyError):\n  with Quiet(): fail()\n  raise KeyError",
    "with contextlib.suppress(Exception): fail()",
    "with Quiet(): fail()",
    "with ThreadPoolExecutor() as it: it.submit(fail)",
    "for n in range(150):\n  with pytest.raises(ViolationError): fail()\nwith Quiet(): fail()",
]


def attempt(bench, code, folder):
    def fail():
        bench.host.pin("EN").play([(0, 1e-5), (1, 1e-6)])
        bench.host.i2c.write(0x37, b"")

    (path := folder / "driver.py").write_text(code)
    names = {"unittest": unittest, "ThreadPoolExecutor": ThreadPoolExecutor, "ledtwin": ledtwin}
    exec(
        compile(code, path, "exec"),
        {**globals(), **names, "fail": fail, "LedtwinError": LedtwinError},
    )


@pytest.mark.parametrize("code", ASKING)
def test_one_that_was_asked_for_is_raised_once(make_bench, tmp_path, code):
    attempt(bench := make_bench("sc627a"), code, tmp_path)
    bench.close()
    assert [found.rule for found in bench.violations] == ["tEN"]


@pytest.mark.parametrize("code", SWALLOWING)
def test_one_that_was_swallowed_is_raised_again_on_closing(make_bench, tmp_path, code):
    attempt(bench := make_bench("sc627a"), code, tmp_path)
    with pytest.raises(ViolationError, match="tEN") as caught:
        bench.close()
    assert "caught this error at " in caught.value.__notes__[0]


def test_it_does_not_hide_the_failure_that_came_of_it(make_bench, tmp_path):
    with pytest.raises(KeyError), make_bench("sc627a") as bench:
        attempt(bench, "try: fail()\nexcept Exception: raise KeyError", tmp_path)


TESTS = """
import pytest

pytestmark = pytest.mark.chips("sc627a")

def test_swallows(host):
    host.pin("EN").set(1)
    try:
        host.i2c.write(0x37, b"")
    except Exception:
        pass

def test_fails_once(host):
    host.pin("EN").set(1)
    host.i2c.write(0x37, b"")

@pytest.mark.chips(waive="reserved-bits", promote="unknown-register")
def test_long_flash(host):
    host.pin("EN").play([(1, 1e-3)])
    host.i2c.write(0x37, bytes([2, 0x87]))
    host.pin("FLEN").play([(1, 0.6), (0, 0)])
"""


@pytest.mark.parametrize(
    ("options", "failed"),
    [
        ([], {"swallows", "fails_once"}),
        (["--ledtwin-promote=ratings"], {"swallows", "fails_once", "long_flash"}),
        (["--ledtwin-promote=all", "--ledtwin-waive=flash-length"], {"swallows", "fails_once"}),
    ],
)
def test_pytest_fails_the_test_itself_and_takes_rules_as_options(pytester, options, failed):
    pytester.makepyfile(TESTS)
    result = pytester.runpytest_subprocess("-rfE", *options)
    result.assert_outcomes(failed=len(failed), passed=3 - len(failed))
    for name in failed:
        result.stdout.fnmatch_lines([f"FAILED *::test_{name}*"])


def test_a_mistyped_rule_is_a_usage_error(pytester):
    result = pytester.runpytest_subprocess("--ledtwin-promote=rating")
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.stderr.fnmatch_lines(["*--ledtwin-promote*'rating'*ratings*"])
