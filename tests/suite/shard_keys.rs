//! The shard key that `check` prints. `python/tests/test_spark.py` has the results on shards.

use crate::support::Folder;

fn shard_key(rules: &str) -> String {
    let declared = "facts r(k: int, a: int, t: text). facts s(k: float, a: int). facts u(t: text). meta m(k: int, a: int).";
    let printed = Folder::with(&format!("{declared}\n{rules}")).run("check p.rules").stdout;
    printed
        .lines()
        .find_map(|line| line.strip_prefix("shard key: "))
        .unwrap_or_else(|| panic!("{rules}"))
        .into()
}

#[test]
fn the_key_is_all_that_every_statement_equates() {
    for (rules, key) in [
        ("", "any"),
        ("deny :- r(a: 1). tombstone s(a = 0). key m(k). deny :- r(a: ?a), not m(?a, _).", "any"),
        ("key r(k, t).", "r(k, t)"),
        ("fd r(k, t -> a). unique r(a, k) nulls equal. key s(a).", "r(k); s(a)"),
        ("unique r(lower(trim(t))). deny :- r(t: ?t, a: 1), r(t: ?t, a: 2).", "r(lower(trim(t)))"),
        ("key r(k, a). foreign key r(a) -> s(k).", "r(a) = s(k)"),
        ("deny :- r(k: ?k), s(a: ?a), ?k = ?a + 1.", "r(k) = s((a + 1))"),
        ("deny :- r(k: ?k, t: ?t), r(k: ?k, a: 0), not u(?t).", "none"),
        ("deny :- r(k: ?k, t: ?t), r(k: ?k, t: ?t, a: 0), not u(?t).", "r(t) = u(t)"),
        ("v(?k) :- r(k: ?k). w(?a) :- s(a: ?a). deny :- v(?x), w(?x).", "r(k) = s(a)"),
        ("merge g(k -> a, t) from r.", "r(k)"),
        ("fd r(k, t -> a). prefer common r(t -> a).", "r(t)"),
        ("key r(k). prefer ?x over ?y :- ?x = r(k: ?k), s(?k, _), m(_, 1).", "r(k) = s(k)"),
    ] {
        assert_eq!(shard_key(rules).split(", since").next(), Some(key), "{rules}");
    }
}

#[test]
fn the_statement_that_prevents_a_key_is_named() {
    for (rules, cause) in [
        (
            "key r(k). [two] key r(t). key s(k).",
            "constraint `two` reads rows together that need not agree on r(k), which",
        ),
        (
            "[any] deny :- r(k: ?k), r(a: ?k).",
            "constraint `any` reads rows together that need not agree on any column",
        ),
        ("[via] deny :- r(k: ?k), m(?k, ?a), s(a: ?a).", "constraint `via`"),
        ("[either] deny :- r(k: ?k, a: ?a), s(?j, ?b), (?k = ?j or ?a = ?b).", "constraint `either`"),
        ("key r(k). [all] prefer common r(a -> t).", "preference rule `all`"),
        ("key r(k). [far] prefer ?x over ?y :- ?x = r(a: ?a), not s(_, ?a).", "preference rule `far`"),
        (
            "meta d(fact: text). key r(k). [by] prefer ?x over ?y :- d(?x).",
            "preference rule `by` reads the ids of",
        ),
    ] {
        assert!(
            shard_key(rules).starts_with(&format!("none, since {cause}")),
            "{rules}: {}",
            shard_key(rules)
        );
    }
}
