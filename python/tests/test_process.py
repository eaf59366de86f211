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
HARD_TO_GROUND = """
facts f from sql "SELECT i, hash(i, 1) % 3 AS score FROM range(1500) t(i)".
meta link from sql "SELECT i % 1500 AS a, (hash(i) % 1500)::BIGINT AS b FROM range(6000) t(i)".
deny :- f(?a, _), f(?b, _), link(?a, ?b), ?a != ?b.
prefer ?x over ?y :- ?x = f(?a, 2), ?y = f(?b, _), ?a > ?b.
query q(?i) :- f(?i, _).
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
    ("program", "repairs"), [(HARD, "pareto"), (HARD_TO_GROUND, "completion")], ids=["search", "grounding"]
)
def test_a_timeout_carries_the_table_and_leaves_no_thread_at_work(program, repairs):
    session = tiebreak.build(program, repairs=repairs, timeout=1, quiet=True)
    with pytest.raises(tiebreak.Timeout) as caught:
        session.query(semantics="all")
    assert "unknown" in caught.value.table["holds"].to_pylist()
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
