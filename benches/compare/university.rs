//! A university knowledge base with wrong facts, at any scale: about 80,000 facts to a university.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use fastrand::Rng;
use itertools::Itertools;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use crate::Result;

/// For each university, at the rate 1. That gives about as many conflicts as the paper's sets have at its rates.
const WRONG_FACTS: usize = 200;
const TOPICS: usize = 20;

/// Each class under the one above it. A name with `#` stands for one class per topic.
const CLASSES: [(&str, &str); 17] = [
    ("Faculty", "Person"),
    ("Student", "Person"),
    ("FullProfessor", "Faculty"),
    ("AssistantProfessor", "Faculty"),
    ("Lecturer", "Faculty"),
    ("Topic#Professor", "Faculty"),
    ("GraduateStudent", "Student"),
    ("UndergraduateStudent", "Student"),
    ("Topic#Student", "Student"),
    ("GraduateCourse", "Course"),
    ("Topic#Course", "Course"),
    ("Department", "Organization"),
    ("University", "Organization"),
    ("Topic#Department", "Organization"),
    ("Article", "Publication"),
    ("Book", "Publication"),
    ("Topic#Publication", "Publication"),
];

/// Each property with its domain and range.
const PROPERTIES: [(&str, &str, &str); 8] = [
    ("takes", "Person", "Course"),
    ("teaches", "Person", "Course"),
    ("advisor", "Person", "Person"),
    ("memberOf", "Person", "Organization"),
    ("worksFor", "Person", "Organization"),
    ("degreeFrom", "Person", "Organization"),
    ("partOf", "Organization", "Organization"),
    ("author", "Publication", "Person"),
];

fn classes() -> Vec<(String, &'static str)> {
    let spelt_out = |&(class, above): &(&str, &'static str)| {
        (0..TOPICS).map(|topic| (class.replace('#', &topic.to_string()), above)).dedup().collect_vec()
    };
    CLASSES.iter().flat_map(spelt_out).collect()
}

struct Fact(String, String, Option<String>);

fn department(facts: &mut Vec<Fact>, rng: &mut Rng, university: usize, number: usize) {
    let (site, topic) =
        (format!("http://department{number}.university{university}.example"), rng.usize(..TOPICS));
    let name = |kind: &str, number: usize| format!("{site}/{kind}{number}");
    let school = |number: usize| format!("http://university{number}.example");
    let mut state = |relation: &str, subject: &str, object: Option<String>| {
        facts.push(Fact(relation.replace('#', &topic.to_string()), subject.into(), object))
    };
    ["Department", "Topic#Department"].iter().for_each(|class| state(class, &site, None));
    state("partOf", &site, Some(school(university)));
    for number in 0..35 {
        let person = name("faculty", number);
        [["FullProfessor", "AssistantProfessor", "Lecturer"][number % 3], "Topic#Professor"]
            .iter()
            .for_each(|class| state(class, &person, None));
        state("worksFor", &person, Some(site.clone()));
        state("degreeFrom", &person, Some(school(university * 1000 + rng.usize(..1000))));
        for course in (3 * number..3 * number + 3).map(|course| name("course", course)) {
            state("teaches", &person, Some(course.clone()));
            state(if rng.bool() { "GraduateCourse" } else { "Topic#Course" }, &course, None);
        }
    }
    for number in 0..500 {
        let (person, graduate) = (name("student", number), number % 4 == 0);
        [if graduate { "GraduateStudent" } else { "UndergraduateStudent" }, "Topic#Student"]
            .iter()
            .for_each(|class| state(class, &person, None));
        state("memberOf", &person, Some(site.clone()));
        for course in rng.choose_multiple(0..105, 2 + number % 2) {
            state("takes", &person, Some(name("course", course)));
        }
        if graduate {
            state("advisor", &person, Some(name("faculty", rng.usize(..35))));
        }
    }
    for number in 0..400 {
        let paper = name("publication", number);
        state(["Article", "Book", "Topic#Publication"][number % 3], &paper, None);
        state("author", &paper, Some(name("faculty", rng.usize(..35))));
        if number % 2 == 0 {
            state("author", &paper, Some(name("student", 4 * rng.usize(..125))));
        }
    }
}

/// Puts things into classes at random. A thing is chosen as often as facts mention it, so hubs get the most.
fn add_wrong_facts(facts: &mut Vec<Fact>, rng: &mut Rng, rate: usize) {
    let (classes, right) = (classes(), facts.len());
    for _ in 0..WRONG_FACTS * rate {
        let Fact(_, subject, object) = &facts[rng.usize(..right)];
        let thing = object.as_ref().filter(|_| rng.u8(..8) == 0).unwrap_or(subject).clone();
        facts.push(Fact(classes[rng.usize(..classes.len())].0.clone(), thing, None));
    }
}

fn write_data(folder: &Path, universities: usize, rate: usize) -> Result<()> {
    let (mut writers, mut rng, mut next) = (BTreeMap::new(), Rng::with_seed(0), 0);
    let mut append = |name: String, columns: Vec<(&str, ArrayRef)>| -> Result<()> {
        let batch = RecordBatch::try_from_iter(columns)?;
        if !writers.contains_key(&name) {
            let properties = WriterProperties::builder()
                .set_compression(Compression::SNAPPY)
                .set_max_row_group_row_count(Some(100_000));
            let file = File::create(folder.join(format!("{name}.parquet")))?;
            writers
                .insert(name.clone(), ArrowWriter::try_new(file, batch.schema(), Some(properties.build()))?);
        }
        Ok(writers.get_mut(&name).map_or(Ok(()), |writer| writer.write(&batch))?)
    };
    let integers = |values: Vec<i64>| Arc::new(Int64Array::from(values)) as ArrayRef;
    for university in 0..universities {
        let mut facts = Vec::new();
        (0..18).for_each(|number| department(&mut facts, &mut rng, university, number));
        add_wrong_facts(&mut facts, &mut rng, rate);
        let ids = (next..next + facts.len() as i64).collect_vec();
        next += facts.len() as i64;
        for (relation, rows) in facts.iter().zip(&ids).into_group_map_by(|(fact, _)| &fact.0) {
            let mut columns = vec![("id", integers(rows.iter().map(|(_, id)| **id).collect()))];
            columns.push((
                "subject",
                Arc::new(StringArray::from_iter_values(rows.iter().map(|(fact, _)| &fact.1))),
            ));
            if rows[0].0.2.is_some() {
                columns.push((
                    "object",
                    Arc::new(StringArray::from_iter(rows.iter().map(|(fact, _)| fact.2.as_ref()))),
                ));
            }
            append(format!("facts/{relation}"), columns)?;
        }
        for column in ["date", "source"] {
            let values = ids.iter().map(|_| rng.i64(0..1000)).collect();
            append(
                format!("meta/{column}"),
                vec![("fact", integers(ids.clone())), (column, integers(values))],
            )?;
        }
    }
    append(
        "meta/reliability".into(),
        vec![
            ("source", integers((0..1000).collect())),
            ("grade", integers((0..1000).map(|_| rng.i64(0..4)).collect())),
        ],
    )?;
    writers.into_values().try_for_each(|writer| Ok(writer.close().map(drop)?))
}

/// Every two kinds of thing are disjoint, spelt out for each class and each end of a property.
fn write_programs(folder: &Path) -> Result<()> {
    let kind = |class: &'static str| if matches!(class, "Faculty" | "Student") { "Person" } else { class };
    let mut sides = classes()
        .into_iter()
        .map(|(class, above)| (format!("{class}(?x)"), format!("{class},subject"), kind(above)))
        .collect_vec();
    let mut ontology =
        classes().iter().map(|(class, above)| format!("{above}(?x) :- {class}(?x).\n")).join("");
    for (property, domain, range) in PROPERTIES {
        sides.push((format!("{property}(?x, _)"), format!("{property},subject"), domain));
        sides.push((format!("{property}(_, ?x)"), format!("{property},object"), range));
        ontology += &format!("{domain}(?x), {range}(?y) :- {property}(?x, ?y).\n");
    }
    let pairs = sides.iter().array_combinations().filter(|[one, other]| one.2 != other.2).collect_vec();
    let constraints = pairs.iter().map(|[one, other]| format!("deny :- {}, {}.\n", one.0, other.0)).join("");
    let table = pairs.iter().map(|[one, other]| format!("{},{}\n", one.1, other.1)).join("");
    std::fs::write(folder.join("rivals.csv"), format!("one,one_end,other,other_end\n{table}"))?;
    std::fs::write(folder.join("baseline.sql"), include_str!("university.sql"))?;
    std::fs::write(
        folder.join("common.rules"),
        [include_str!("university.rules"), &ontology, &constraints].concat(),
    )?;
    let bodies = [
        "?x = FullProfessor(?p), ?y = GraduateCourse(?p)",
        "source(?x, ?s), source(?y, ?t), reliability(?s, ?a), reliability(?t, ?b), ?a > ?b",
        "date(?x, ?a), date(?y, ?b), ?a > ?b",
    ];
    for (scenario, levels) in [("a", &[1, 2, 3][..]), ("b", &[1, 2, 1]), ("c", &[1, 1, 1]), ("d", &[1])] {
        let rules = bodies
            .iter()
            .zip(levels)
            .map(|(body, level)| format!("prefer ?x over ?y at level {level} :- {body}.\n"))
            .join("");
        std::fs::write(
            folder.join(format!("{scenario}.rules")),
            format!("include \"common.rules\".\n{rules}"),
        )?;
    }
    Ok(())
}

pub fn generate(folder: &Path, universities: usize, rate: usize) -> Result<()> {
    ["facts", "meta"].iter().try_for_each(|part| std::fs::create_dir_all(folder.join(part)))?;
    write_data(folder, universities, rate)?;
    write_programs(folder)
}
