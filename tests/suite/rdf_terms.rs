//! An RDF term is a term, and no axiom is dropped in silence.

use crate::support::Folder;

const PREFIXES: &str = "@prefix : <e:> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
    @prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
    @prefix owl: <http://www.w3.org/2002/07/owl#> .";

fn with(triples: &str, axioms: &str, rules: &str) -> Folder {
    let folder = Folder::with(&format!("prefix : <e:>. triples from \"d.ttl\". ontology \"o.ofn\". {rules}"));
    folder
        .write("d.ttl", format!("{PREFIXES} {triples}"))
        .write("o.ofn", format!("Prefix(:=<e:>) Ontology({axioms})"));
    folder
}

/// Each list holds the spellings of one value. Within a kind, the values ascend.
const KINDS: [&[&[&str]]; 9] = [
    &[
        &["\"-INF\"^^xsd:double"],
        &["-10.5"],
        &["-10", "-1e1"],
        &["-9"],
        &["0", "-0.0", "\"00\"^^xsd:byte"],
        &["1.5e-7"],
        &["0.1", "\"0.1\"^^xsd:float", "\"0.10000000000000001\"^^xsd:double"],
        &["9007199254740992"],
        &["9007199254740993"],
        &["\"INF\"^^xsd:float"],
    ],
    &[
        &["\"-0100-07-12\"^^xsd:date"],
        &["\"-0044-03-15\"^^xsd:date"],
        &["\"2024-01-01Z\"^^xsd:date", "\"2024-01-01\"^^xsd:date"],
        &["\"2024-01-01T24:00:00Z\"^^xsd:dateTime", "\"2024-01-02T01:00:00+01:00\"^^xsd:dateTime"],
        &["\"2024-01-02T00:00:00.5\"^^xsd:dateTime"],
        &["\"12024-01-01\"^^xsd:date"],
    ],
    &[
        &["\"-PT1S\"^^xsd:duration"],
        &["\"P2D\"^^xsd:dayTimeDuration", "\"PT48H\"^^xsd:duration"],
        &["\"P10DT1M\"^^xsd:dayTimeDuration"],
    ],
    &[&["\"P2M\"^^xsd:duration"], &["\"P1Y\"^^xsd:yearMonthDuration", "\"P12M\"^^xsd:duration"]],
    &[&["\"-0044\"^^xsd:gYear"], &["\"2020\"^^xsd:gYear"]],
    &[&["\"0\""], &["\"2020\""], &["\"true\""], &["\"x\"", "\" x \"^^xsd:token"]],
    &[&["false", "\"0\"^^xsd:boolean"], &["true"]],
    &[&["\"09:00:00Z\"^^xsd:time", "\"10:00:00+01:00\"^^xsd:time"], &["\"09:30:00Z\"^^xsd:time"]],
    // These have no order.
    &[
        &["\"x\"@de", "\"x\"@DE"],
        &["\"x\"@en"],
        &["\"0F\"^^xsd:hexBinary", "\"0f\"^^xsd:hexBinary"],
        &["\"5\"^^<us:gallon>"],
        &["\"5\"^^<uk:gallon>"],
        &["\"x\"^^xsd:integer"],
    ],
];

#[test]
fn terms_compare_by_value_within_a_property_and_across_two() {
    let mut terms = Vec::new();
    for (kind, values) in KINDS.iter().enumerate() {
        terms.extend(
            values
                .iter()
                .enumerate()
                .flat_map(|(place, own)| own.iter().map(move |term| (kind, place, *term))),
        );
    }
    // `all` mixes every kind, and each `p` has a type of its own.
    let triples: String = terms
        .iter()
        .enumerate()
        .map(|(n, (kind, _, term))| format!(":{n:02} :all {term} ; :p{kind} {term} . "))
        .collect();
    let folder = with(&triples, "", "");
    for (property, own_kind) in
        (0..KINDS.len()).map(|kind| (format!("p{kind}"), Some(kind))).chain([("all".into(), None)])
    {
        for operator in ["=", "<"] {
            let mut expected = Vec::new();
            for (n, one) in
                terms.iter().enumerate().filter(|(_, term)| own_kind.is_none_or(|kind| kind == term.0))
            {
                let holds = |other: &(usize, usize, &str)| {
                    one.0 == other.0
                        && if operator == "=" { one.1 == other.1 } else { one.1 < other.1 && one.0 < 8 }
                };
                expected.extend(
                    terms
                        .iter()
                        .enumerate()
                        .filter(|(_, other)| holds(other))
                        .map(|(m, _)| format!("e:{n:02},e:{m:02},iar")),
                );
            }
            let query = format!("SELECT ?s ?t {{ ?s :{property} ?v . ?t :all ?w FILTER(?v {operator} ?w) }}");
            assert_eq!(folder.graded(&["--sparql", &query]), expected.join(" "), "{query}");
        }
    }
}

#[test]
fn a_constant_matches_only_its_own_kind_of_term() {
    let folder = with(
        r#":a :year "2020"^^xsd:gYear . :b :name "2020" . :c :r :x . :d :r "e:x" . :e :r "e:y" . :f :r "\"x\"@de" . :g :r "x"@de .
        :h :kg "5"^^:kilo ; :lb "5"^^:pound ."#,
        "",
        "",
    );
    let cases = [
        (r#"?s :year "2020"^^xsd:gYear"#, "e:a,iar"),
        (r#"?s :year "2020""#, ""),
        (r#"?s :name "2020"^^xsd:gYear"#, ""),
        ("?s :name 2020", ""),
        ("?s :r :x", "e:c,iar"),
        (r#"?s :r "e:x""#, "e:d,iar"),
        ("?s :r :y", ""),
        (r#"?s :r "e:y""#, "e:e,iar"),
        (r#"?s :r "x"@de"#, "e:g,iar"),
        ("?s :kg ?v ; :lb ?v", ""),
        ("{ ?s :name ?v } UNION { ?s a :Missing }", "e:b,iar"),
    ];
    for (pattern, expected) in cases {
        assert_eq!(
            folder.graded(&["--sparql", &format!("SELECT ?s {{ {pattern} }}")]),
            expected,
            "{pattern}"
        );
    }
    assert_eq!(folder.graded(&["-e", "query q(?s, ?v) :- year(?s, ?v), ?v = \"2020\"", "q"]), "e:a,2020,iar");
}

#[test]
fn one_odd_literal_leaves_the_other_values_as_they_are() {
    let rules = "key n(subject). prefer higher n(object). query q(?s, ?v) :- n(?s, ?v).";
    let folder = with(":a :n 9, 10 . :b :n 1, \"many\" .", "", rules);
    for route in ["ranks", "pairs"] {
        assert_eq!(folder.graded(&["--route", route]), "e:a,10,iar e:a,9,none e:b,1,brave e:b,many,brave");
    }
    folder.run("build p.rules").exits(0).says(&["such as 9 and many"]);
    with(":a :n \"9\"^^:kilo .", "", rules).run("build p.rules").fails(&["has no order"]);
}

#[test]
fn a_blank_node_joins_but_is_no_name() {
    let folder = with(
        ":ann :mother [ :age 50 ], :beth . [] :age 1, 2 .",
        "FunctionalObjectProperty(:mother)",
        "key age(subject).",
    );
    assert_eq!(folder.graded(&["--sparql", "SELECT ?m { :ann :mother ?m }"]), "e:beth,iar");
    assert_eq!(
        folder.graded(&["--sparql", "SELECT ?n { { :ann :mother [ :age ?n ] } UNION { [] :age 1, ?n } }"]),
        "1,brave 2,none 50,iar"
    );
    folder.run("build p.rules").exits(0).says(&["checked between named values only"]);
}

#[test]
fn datatypes_in_axioms_are_honoured_or_reported() {
    let axioms = "DataPropertyRange(:age xsd:unsignedByte) DataPropertyRange(:name xsd:string) SubDataPropertyOf(:age :any) SubDataPropertyOf(:name :any)
        DisjointDataProperties(:age :name) SubClassOf(DataSomeValuesFrom(:any xsd:integer) :Counted)
        SubClassOf(:Odd DataSomeValuesFrom(:other DataIntersectionOf(xsd:negativeInteger xsd:unsignedInt)))";
    let rules = "query q(?s) :- any(?s, _). query q(?s) :- Odd(?s). query counted(?s) :- Counted(?s).";
    let folder = with(
        r#":a :age 3 ; :name "3" . :b :age 256 . :c :age "old" . :d :name "x"@en . :e a :Odd . :f :name "7" ."#,
        axioms,
        rules,
    );
    assert_eq!(
        folder.graded(&["q", "--strict-ontology"]),
        "e:a,iar e:b,none e:c,none e:d,none e:e,none e:f,iar"
    );
    assert_eq!(folder.graded(&["counted"]), "e:a,iar e:b,none");
    let unseen = [
        ("DataPropertyRange(:age :ownType)", ""),
        ("DataPropertyRange(:age xsd:integer)", "age(:b, \"old\")."),
        ("DataPropertyRange(:age xsd:integer) SubClassOf(:A DataSomeValuesFrom(:age xsd:string))", ""),
        ("SubClassOf(:A DataSomeValuesFrom(:age DataOneOf(\"1\")))", ""),
    ];
    for (axioms, rules) in unseen {
        with(":a a :A .", axioms, rules)
            .run("build p.rules --strict-ontology")
            .fails(&["1 axiom", "cannot be honoured"]);
    }
    with("", "SubClassOf(ObjectAllValuesFrom(:p :B) :A)", "query q(?x) :- A(?x).")
        .run("build p.rules")
        .fails(&["an axiom that cannot be honoured"]);
}

#[test]
fn an_odd_axiom_does_not_refuse_its_ontology() {
    let axioms = ":shelter rdfs:domain :Animal . :Kennel rdfs:subClassOf :shelter . [ owl:inverseOf :houses ] owl:inverseOf :shelter .
        :Cat owl:equivalentClass [ owl:unionOf [ rdf:first :Lion ] ] .";
    let folder =
        with(":a :houses :b . :k a :Kennel . :s a :houses, rdf:Seq ; rdf:_1 :a .", "", "ontology \"o.ttl\".");
    folder
        .write("o.ttl", format!("{PREFIXES} {axioms}"))
        .run("build p.rules")
        .exits(0)
        .says(&["1 axiom", "BrokenList"]);
    for (pattern, expected) in [
        ("?s a :Animal", "e:a,iar"),
        ("?s a :shelter", "e:k,iar"),
        ("?s a :houses ; a rdf:Seq ; rdf:_1 :a", "e:s,iar"),
    ] {
        assert_eq!(folder.graded(&["--sparql", &format!("SELECT ?s {{ {pattern} }}")]), expected);
    }
    folder.run("check p.rules").ok();
}

#[test]
fn xml_as_other_tools_write_it() {
    let owl = r#"<Ontology xmlns="http://www.w3.org/2002/07/owl#" xml:base="http://e.org/hr">
        <DisjointClasses><Class IRI="/A"/><Class IRI="/B"/></DisjointClasses></Ontology>"#;
    let rdf = r#"<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://e.org/hr/"><A r:about="e:a">
        <note r:parseType="Literal"/><note r:parseType='Literal'></note><note r:parseType="Literal">x</note></A><B r:about="e:a"/></r:RDF>"#;
    let folder = Folder::with("ontology \"o.owx\". triples from \"d.rdf\".");
    assert_eq!(
        folder
            .write("o.owx", owl)
            .write("d.rdf", rdf)
            .sql("SELECT length(object), (SELECT count(*) FROM conflicts) FROM data.note"),
        "0,1\n0,1\n1,1\n"
    );
}

#[test]
fn a_triple_table_reads_terms_as_n_triples_does() {
    let rows = "<e:a>|<e:p>|\"a|\\\"b\\u00e9\"@en|\"2024-05-01T10:30:00+02:00\"^^xsd:dateTime\n_:n|<e:p>|<e:b>|\"2024-05-01\"^^xsd:date\n";
    for (statement, metadata) in
        [("triples", "column4"), ("triples(subject, predicate, object, edited)", "edited")]
    {
        let folder = Folder::with(&format!(
            "{statement} from \"t.csv\" with (header = false). query q(?s) :- p(?s, \"a|\\\"bé\"@en). query q(?s) :- p(?s, <e:b>)."
        ));
        assert_eq!(folder.write("t.csv", rows).graded(&[]), "e:a,iar");
        assert_eq!(
            folder.sql(&format!("SELECT {metadata} FROM data.{metadata}")),
            "2024-05-01 00:00:00\n2024-05-01 08:30:00\n"
        );
    }
}
