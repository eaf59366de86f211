"""Sharing a process: with other packages, with threads, and with Ctrl-C."""

import itertools
import time

import pytest

import tiebreak

# Fifteen pigeons for fourteen holes: some pigeon always has none, and no search finds that soon.
HARD = (
    """
facts seat from sql "SELECT i // 14 AS pigeon, i % 14 AS hole FROM range(15 * 14) t(i)".
fd seat(pigeon -> hole). fd seat(hole -> pigeon).
query q() :- """
    + ", ".join(f"seat({pigeon}, _)" for pigeon in range(15))
    + "."
)
HARD_RANGE = """
facts f from sql "FROM range(5000)".
meta link from sql "SELECT i % 5000 AS a, (hash(i) % 5000)::BIGINT AS b FROM range(20000) t(i)".
deny :- f(?a), f(?b), link(?a, ?b), ?a != ?b.
query q(n: count()) :- f(_).
"""
SLOW_SQL = "SELECT count(*) FROM range(10_000_000_000_000) WHERE hash(range) = 0"

USES = {
    "duckdb": "assert duckdb.sql('SELECT 1').to_arrow_table().num_rows == 1",
    "clingo": "c = clingo.Control(); c.add('{a}. :- not a.'); c.ground(); assert c.solve().satisfiable",
    "pyarrow": "assert pyarrow.array([1]).sum().as_py() == 1",
    "tiebreak": """
program = 'r(1). r(2). deny :- r(1), r(2). prefer ?x over ?y :- ?x = r(_), ?y = r(_). query q(?x) :- r(?x).'
session = tiebreak.build(program, cycles_engine='clingo', quiet=True)
assert session.query(semantics='all')['holds'].to_pylist() == ['brave', 'brave']
""",
}


@pytest.mark.parametrize("order", list(itertools.permutations(USES)), ids="-".join)
def test_packages_in_any_order(order, script):
    steps = [step for name in order for step in (f"import {name}", USES[name])]
    assert script(*steps, *USES.values(), "print('done')") == "done\n"


def is_idle():
    before = time.process_time()
    time.sleep(0.5)
    return time.process_time() - before < 0.1


@pytest.mark.parametrize(
    ("program", "column", "value"), [(HARD, "holds", "unknown"), (HARD_RANGE, "tight", False)], ids=["grade", "range"]
)
def test_a_timeout_carries_the_table_and_leaves_no_thread_at_work(program, column, value):
    session = tiebreak.build(program, timeout=1)
    with pytest.raises(tiebreak.Timeout) as caught:
        session.query(semantics="all")
    assert caught.value.table[column].to_pylist() == [value]
    assert is_idle()


@pytest.mark.parametrize(
    "call",
    [
        "session.query(semantics='all')",
        f"session.sql({SLOW_SQL!r})",
        f"""tiebreak.build('facts r from sql "{SLOW_SQL}".')""",
    ],
    ids=["solver", "sql", "build"],
)
def test_ctrl_c_stops_work_that_would_never_end(call, script):
    """The signal comes from a thread of Python's, which runs only if the GIL is free."""
    output = script(f"""
        import os, signal, threading, time, tiebreak
        signal.signal(signal.SIGINT, signal.default_int_handler)
        session = tiebreak.build({HARD!r})
        threading.Timer(1.5, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            {call}
        except KeyboardInterrupt:
            print(session.sql("SELECT count(*) AS n FROM facts").to_pylist())
        before = time.process_time()
        time.sleep(0.5)
        print(time.process_time() - before < 0.1)
    """)
    assert output == "[{'n': 210}]\nTrue\n"


def test_the_interpreter_may_end_or_fork_at_any_time(script):
    output = script(f"""
        import os, threading, time, warnings, numpy, pyarrow, tiebreak
        warnings.simplefilter("ignore", DeprecationWarning)
        session = tiebreak.build("facts r.", {{"r": pyarrow.table({{"k": numpy.arange(20_000)}})}})
        if os.fork() == 0:
            try:
                session.sql("SELECT 1")
            except tiebreak.Error as error:
                print("fork" in str(error), len(tiebreak.build("r(1).").repair()["r"]), flush=True)
            os._exit(0)
        os.wait()
        def work():
            try:
                tiebreak.build({HARD!r}).query(semantics="all")
            except tiebreak.Error:
                pass
        threading.Thread(target=work, daemon=True).start()
        time.sleep(1)
    """)
    assert output == "True 1\n"
