//! OWL in every syntax, RDF data, and queries in SPARQL and SQL.

use itertools::Itertools;
use oxrdfio::{RdfFormat, RdfParser, RdfSerializer};

use crate::input_files::saved_forms;
use crate::support::{Folder, project};

fn converted(text: &str, from: RdfFormat, to: RdfFormat) -> String {
    let mut serializer = RdfSerializer::from_format(to).for_writer(Vec::new());
    RdfParser::from_format(from)
        .for_slice(text)
        .for_each(|quad| serializer.serialize_quad(&quad.unwrap()).unwrap());
    String::from_utf8(serializer.finish().unwrap()).unwrap()
}

fn fixture(name: &str) -> String {
    std::fs::read_to_string(project("tests/fixtures/ontology").join(name)).unwrap()
}

const ZOO: &str = r#"
    ontology "zoo.owl". prefix : <http://example.org/zoo#>.
    Dog(:tom). age(:tom, 4). likes(:tom, :rex). Feline("b"). Cage("b"). Sphinx("s"). nextTo("c", "c").
    eats("d", "e"). eats("e", "d"). likes("d", "e"). sleepsIn("f", "g"). houses("h", "f"). :Keeper("ann").
    query q(?x) :- feeds(?x, ?y), Animal(?y), Fed(?y). query q(?x) :- Unused(?x)."#;

#[test]
fn every_syntax_gives_the_same_conflicts_and_answers() {
    let conflicts = [
        "Cage+Feline",
        "Cat+Dog",
        "Sphinx",
        "age+age",
        "eats+eats",
        "eats+likes",
        "houses+sleepsIn",
        "likes",
        "nextTo",
    ];
    let xml = converted(&fixture("zoo.ttl"), RdfFormat::Turtle, RdfFormat::RdfXml);
    for text in [fixture("zoo.ofn"), fixture("zoo.ttl"), fixture("zoo.owx"), xml] {
        for form in saved_forms(&text).into_iter().step_by(2) {
            let folder = Folder::with(ZOO);
            let found = folder.write("zoo.owl", form).sql("SELECT string_agg(relation, '+' ORDER BY relation) FROM conflict_facts JOIN facts USING (fact) GROUP BY conflict");
            assert_eq!(found.lines().collect_vec(), conflicts, "{text}");
            let run = folder.run("query p.rules --semantics all --format csv").says(&[
                "1 axiom",
                "TransitiveObjectProperty(likes)",
                "unsatisfiable",
                ": Sphinx\n",
            ]);
            assert_eq!(run.ok(), "x,holds\nann,iar\ns,none\n");
        }
        Folder::with(ZOO)
            .write("zoo.owl", text)
            .run("build p.rules --strict-ontology")
            .fails(&["TransitiveObjectProperty"]);
    }
}

#[test]
fn no_axiom_is_dropped_in_silence() {
    let axioms = [
        "SubClassOf(:A ObjectUnionOf(:B :C))",
        "SubClassOf(:A ObjectAllValuesFrom(:p :B))",
        "SubClassOf(ObjectIntersectionOf(:A :B) :C)",
        "SubClassOf(owl:Thing :A)",
        "SubObjectPropertyOf(ObjectPropertyChain(:p :p) :q)",
        "ReflexiveObjectProperty(:p)",
        "DataPropertyRange(:d DataOneOf(\"a\"))",
        "SameIndividual(:a :b)",
        "HasKey(:A (:p) ())",
        "ClassAssertion(ObjectSomeValuesFrom(:p :A) :a)",
        "FunctionalObjectProperty(:p) SubClassOf(:A ObjectSomeValuesFrom(:p :B))",
        "InverseFunctionalObjectProperty(:p) SubObjectPropertyOf(:q :p) SubClassOf(:A ObjectSomeValuesFrom(ObjectInverseOf(:q) owl:Thing))",
    ];
    let build = |axiom: &str| {
        Folder::with("ontology \"o.ofn\".")
            .write("o.ofn", format!("Prefix(:=<http://e.org/>) Ontology({axiom})"))
            .run("build p.rules --strict-ontology")
    };
    axioms.iter().for_each(|axiom| build(axiom).fails(&["1 axiom", axiom.split('(').next().unwrap()]));
    build("FunctionalObjectProperty(:p) SubClassOf(:A ObjectSomeValuesFrom(:p owl:Thing)) SubClassOf(:A ObjectSomeValuesFrom(ObjectInverseOf(:p) :B))").ok();
}

#[test]
fn imports_are_local_files() {
    let folder = Folder::with("ontology \"o/a.ofn\". A(1). query q(?x) :- D(?x).");
    let ontology = |name: &str, import: &str, sub: &str, class: &str| {
        folder.write(
            name,
            format!("Ontology(Import(<{import}>) SubClassOf(<http://e.org/{sub}> <http://e.org/{class}>))"),
        );
    };
    ontology("o/a.ofn", "http://e.org/b", "A", "B");
    ontology("o/b.owl", "http://e.org/by-catalog", "B", "C");
    ontology("o/deep/c.ofn", "file:../a.ofn", "C", "D");
    folder.write(
        "o/catalog-v001.xml",
        r#"<catalog><uri name="http://e.org/by-catalog" uri="deep/c.ofn"/></catalog>"#,
    );
    assert_eq!(folder.run("query p.rules --strict-ontology --format csv").ok(), "x\n1\n");
}

const PEOPLE: &str = r#"
    @prefix : <http://e.org/> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
    :zoe a :Person ; :name "Zoë"@fr, "Zoë"@en ; :age 9, "09"^^xsd:int ; :born "2015-01-01T01:00:00+01:00"^^xsd:dateTime ; :knows [ :age 10 ] .
    :zoe :code 1, "1" ."#;

#[test]
fn every_rdf_syntax_gives_the_same_facts() {
    let expected = [
        r#"Person("http://e.org/zoe")"#,
        r#"age("_:f1b1", 10)"#,
        r#"age("http://e.org/zoe", 9)"#,
        r#"age("http://e.org/zoe", 9)"#,
        r#"born("http://e.org/zoe", "2015-01-01")"#,
        r#"code("http://e.org/zoe", "1")"#,
        r#"code("http://e.org/zoe", "\"1\"")"#,
        r#"knows("http://e.org/zoe", "_:f1b1")"#,
        r#"name("http://e.org/zoe", "\"Zoë\"@en")"#,
        r#"name("http://e.org/zoe", "\"Zoë\"@fr")"#,
    ];
    for format in
        [RdfFormat::Turtle, RdfFormat::NTriples, RdfFormat::NQuads, RdfFormat::TriG, RdfFormat::RdfXml]
    {
        let text = converted(PEOPLE, RdfFormat::Turtle, format).replace(" encoding=\"UTF-8\"", "");
        for form in saved_forms(&text) {
            let name = format!("d.{}", format.file_extension());
            let folder = Folder::with(&format!("triples from \"{name}\"."));
            let facts = folder
                .write(&name, form)
                .run_with(&["sql", "p.rules", "SELECT text FROM facts", "--format", "json"])
                .json();
            assert_eq!(
                facts.as_array().unwrap().iter().map(|row| row["text"].as_str().unwrap()).collect_vec(),
                expected,
                "{format}"
            );
        }
    }
}

#[test]
fn graphs_and_further_columns_are_metadata() {
    let folder = Folder::with(
        r#"triples from "d.trig". triples from "t.csv". key age(subject).
        prefer ?x over ?y :- graph(?x, <http://e.org/official>).
        prefer ?x over ?y :- seen(?x, ?a), seen(?y, ?b), ?a > ?b.
        query q(?p, ?n) :- age(?p, ?n), Person(?p), ?n > 1."#,
    );
    folder.write(
        "d.trig",
        "@prefix : <http://e.org/> . :official { :a :age 30 } :rumour { :a :age 31 } :a a :Person .",
    );
    folder.write("t.csv", "subject,predicate,object,seen\nb,<http://e.org/age>,5,2024-01-01\nb,age,6,2025-01-01\nb,rdf:type,Person,\n");
    assert_eq!(folder.run("query p.rules --format csv").ok(), "p,n\nb,6\nhttp://e.org/a,30\n");
    folder.run("check p.rules").ok();
}

#[test]
fn two_iris_with_one_local_name_each_need_their_prefix() {
    let start = "triples from \"d.nt\". prefix a: <http://a.org/>. prefix b: <http://b.org/>.";
    let folder = Folder::with(&format!("{start} query q(?x) :- b:name(_, ?x)."));
    folder.write("d.nt", "<x:s> <http://a.org/name> \"A\" .\n<x:s> <http://b.org/name> \"B\" .\n");
    assert_eq!(folder.run("query p.rules --format csv").ok(), "x\nB\n");
    folder
        .write("p.rules", format!("{start} query q(?x) :- name(_, ?x)."))
        .run("query p.rules")
        .fails(&["`a:name` or `b:name`"]);
}

const STAFF: &str = r#"
    prefix : <http://e.org/>.
    facts age(person, years). facts teaches(person, course). facts Course(course). facts Professor(person).
    age("ann", 30). age("bo", 50). age("cy", 70). age("cy", 71). key age(person). Professor("bo"). teaches("ann", "logic"). Course("logic").
    exists ?c: teaches(?x, ?c), Course(?c) :- Professor(?x).
    query teachers(?p) :- teaches(?p, ?c), Course(?c), age(?p, _)."#;

#[test]
fn sparql_and_sql_ask_what_rules_ask() {
    let folder = Folder::with(STAFF);
    let cases = [
        ("--sparql", "SELECT DISTINCT ?p { ?p :teaches [ a :Course ] }", "p\nann\nbo\n"),
        (
            "--sparql",
            "SELECT ?p ?n { ?p :age ?n FILTER (?n > 40 && !(?n = 70) || ?n IN (30, -1)) }",
            "p,n\nann,30\nbo,50\n",
        ),
        ("--sparql", "SELECT * { { ?p a :Professor } UNION { ?p :age 30 } }", "p\nann\nbo\n"),
        ("--sparql", "ASK { \"cy\" :age ?n FILTER (?n >= 70) }", "holds\ntrue\n"),
        (
            "--sql",
            "SELECT t.person AS who FROM teaches t JOIN course c ON t.course = c.course",
            "who\nann\nbo\n",
        ),
        ("--sql", "SELECT * FROM age NATURAL JOIN Professor", "person,years\nbo,50\n"),
        (
            "--sql",
            "SELECT person FROM age WHERE years NOT BETWEEN 40 AND 60 AND person IN ('cy', 'bo') UNION SELECT * FROM Professor",
            "person\nbo\ncy\n",
        ),
    ];
    for (flag, query, expected) in cases {
        assert_eq!(
            folder.run_with(&["query", "p.rules", flag, query, "--format", "csv"]).ok(),
            expected,
            "{query}"
        );
    }
    assert_eq!(
        folder.write("q.rq", cases[0].1).run("query p.rules --sparql q.rq --format csv").ok(),
        cases[0].2
    );
}

#[test]
fn any_sql_sees_the_named_tuples_unless_exists_rules_bear_on_it() {
    let folder = Folder::with(STAFF);
    let cases = [
        ("SELECT person FROM age GROUP BY person HAVING count(*) > 1", ""),
        ("SELECT person FROM age GROUP BY ROLLUP (person)", "ann,iar bo,iar cy,ar ,iar"),
        ("SELECT person FROM age ORDER BY -years", "cy,ar bo,iar ann,iar"),
        ("SELECT person FROM age LIMIT 1 OFFSET 1", "bo,iar"),
        ("SELECT max(years) + 1 FROM age", "71,72,true"),
        ("SELECT sum(DISTINCT years) FROM age", "150,151,true"),
        ("SELECT sum(years) OVER () FROM age", "150,151,true,iar"),
        ("SELECT * FROM (SELECT count(*) FROM age)", "3,3,true,iar"),
        ("SELECT person FROM age EXCEPT SELECT * FROM Professor", "ann,iar cy,ar"),
        ("WITH RECURSIVE a AS (SELECT 1) SELECT person FROM age, a", "ann,iar bo,iar cy,ar"),
        ("SELECT person FROM age WHERE person NOT IN (SELECT person FROM teaches)", "cy,ar"),
    ];
    for (query, expected) in cases {
        assert_eq!(folder.graded(&["--sql", query]), expected, "{query}");
    }
    let unnamed = "SELECT years FROM age RIGHT JOIN teaches USING (person)";
    folder
        .run_with(&["query", "p.rules", "--sql", unnamed])
        .fails(&["RIGHT JOIN", "`teaches` may have values with no name"]);
}

#[test]
fn anything_else_is_refused_by_name() {
    let folder = Folder::with(STAFF);
    let cases = [
        ("--sparql", "SELECT ?p { ?p :age ?n OPTIONAL { ?p :teaches ?c } }", "OPTIONAL"),
        ("--sparql", "SELECT ?p { ?p :age ?n } LIMIT 1", "LIMIT"),
        ("--sparql", "SELECT ?p { ?p :age ?n } ORDER BY ?n", "ORDER BY"),
        ("--sparql", "SELECT (COUNT(*) AS ?c) { ?p :age ?n }", "COUNT"),
        ("--sparql", "SELECT ?p { ?p :age ?n FILTER REGEX(?p, \"a\") }", "REGEX"),
        ("--sparql", "SELECT ?p { ?p :teaches+ ?n }", "property path"),
        ("--sparql", "SELECT ?p { ?p ?any ?n }", "a variable as a predicate"),
        ("--sparql", "CONSTRUCT { ?p :a ?n } { ?p :age ?n }", "CONSTRUCT"),
    ];
    for (flag, query, name) in cases {
        let run = folder.run_with(&["query", "p.rules", flag, query]).exits(1);
        let message = run.stderr.lines().next().unwrap();
        assert!(message.contains(name) && message.contains("is not supported"), "{message}");
    }
}

#[test]
fn a_printed_rewriting_gives_the_same_candidates() {
    let folder = Folder::with(STAFF);
    let [rules, sql] =
        ["rules", "sql"].map(|form| folder.run(&format!("query p.rules --rewriting {form}")).ok());
    assert_eq!(
        folder.sql(&format!("SELECT DISTINCT p FROM ({}) ORDER BY p", sql.trim_end().trim_end_matches(';'))),
        "ann\nbo\n"
    );
    let data = STAFF.split("exists").next().unwrap();
    assert_eq!(
        folder.write("p.rules", format!("{data}{rules}")).run("query p.rules --format csv").ok(),
        "p\nann\nbo\n"
    );
}
