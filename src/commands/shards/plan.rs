//! On the driver: what to shard by, and how to put the shards' results together.

use arrow::datatypes::DataType;
use itertools::Itertools;
use serde_json::{Value, json};

use super::{Asked, Reply};
use crate::base::{Error, Options, Result, Semantics, choice};
use crate::commands::repair::Target;
use crate::engines::sql::{aliased, template};
use crate::load::{Catalog, Column, Demand, RelationId, Role, read_by, table_of};
use crate::logic::compile::Bindings;
use crate::logic::dialects::Foreign;
use crate::logic::shards::{Group, Joined, Sharding};
use crate::logic::{Condition, Conjunction, Constraint, Output, Query, Term, Theory};
use crate::plan::Needs;
use crate::reason::answers::column_of;
use crate::reason::repairs::Grade;
use crate::session::{Listing, Session};
use crate::syntax::Program;
use crate::syntax::tree::{Source, SourceKind, StatementKind};
use crate::values::Type;

fn sources(program: &Program) -> impl Iterator<Item = (String, &Source)> {
    program.loaded_relations().into_iter().filter_map(|(name, at)| match &program.statements[at].kind {
        StatementKind::Source(source) => Some((name, source)),
        _ => None,
    })
}

pub fn relations(program: &Program) -> Result<Reply> {
    let of_kind = |kind| {
        sources(program).filter(|(_, own)| own.kind == kind).map(|(name, _)| name).unique().collect_vec()
    };
    let (facts, metadata) = (of_kind(SourceKind::Facts), of_kind(SourceKind::Meta));
    let declared = program.statements.iter().filter_map(|statement| match &statement.kind {
        StatementKind::Fact { atom, meta: true } => program.vocabulary.relation(&atom.relation).ok(),
        _ => None,
    });
    let true_ones = declared.chain(metadata).collect_vec();
    for statement in &program.statements {
        let what = match &statement.kind {
            StatementKind::Fact { atom, .. }
                if !true_ones.contains(&program.vocabulary.relation(&atom.relation)?) =>
            {
                "a fact that the program states"
            }
            _ if statement.warns.is_some() => {
                let error = statement.span.error("`warn` cannot be sharded");
                return Err(
                    error.help("count such rows with a query, or leave them out with the constraint alone")
                );
            }
            StatementKind::Source(source) if !read_by(source).is_empty() => {
                "a `from sql` that reads other relations"
            }
            StatementKind::Merge(merge) if !merge.deletes.is_empty() => {
                "a `merge` whose source has a `tombstone`"
            }
            StatementKind::Source(source) if source.kind == SourceKind::Triples => "`triples`",
            StatementKind::Source(source) if source.relation.is_none() => {
                "a statement that names no relation"
            }
            _ => continue,
        };
        return Err(statement
            .span
            .error(format!("{what} cannot be sharded"))
            .help("declare each relation by its name, and give a DataFrame to each one of facts"));
    }
    if program.ontology.assertions.iter().any(|file| !file.quads.is_empty()) {
        return Err(
            Error::new("the assertions in an ontology cannot be sharded").help("facts come from DataFrames")
        );
    }
    Ok((json!({"facts": facts, "files": program.files}), Vec::new()))
}

/// With no rows, nothing shows whether a column may hold NaN.
fn session(program: &Program, foreign: Vec<Foreign>, options: &Options) -> Result<Session> {
    let needs = Needs { foreign, ..Needs::default() };
    let mut session = Session::build_for(program, &needs, options)?;
    for query in &needs.foreign {
        session
            .state_query(&query.name)
            .map_err(|error| error.prefixed("this query cannot run on shards"))?;
    }
    let columns =
        session.built.theory.schema.catalog.relations.iter_mut().flat_map(|relation| &mut relation.columns);
    columns.for_each(|column| column.has_nan = column.kind.is_float());
    Ok(session)
}

/// Each value is hashed with those in its list.
fn hashes_sql(
    theory: &Theory,
    relation: RelationId,
    conditions: &[Condition],
    values: &[Vec<(&Term, &Type)>],
) -> String {
    let row = Bindings::of_row(theory, relation);
    let rounded =
        |(term, kind): &(&Term, &Type)| format!("({})::{}", row.attempt(term).nearest(kind).sql, kind.sql());
    let hashes =
        values.iter().map(|own| format!("(hash({}) >> 1)::BIGINT", own.iter().map(rounded).join(", ")));
    let conditions = row.meets(conditions);
    template!("shards/hashes", hashes = aliased("h", hashes), table = table_of(relation), conditions)
}

fn group_json(program: &Program, theory: &Theory, group: &Group) -> Value {
    let catalog = theory.catalog();
    let relation = |id: &RelationId| {
        let own = &catalog.relations[*id];
        let key = group.key.iter().map(|part| (&part.terms[id], &part.kind)).collect_vec();
        let has_settings =
            sources(program).any(|(name, source)| name == own.name && !source.settings.is_empty());
        // Spark can hash a column whose values are equal there exactly when they are here. One that was converted has no original type.
        let column = |&(term, kind): &(&Term, &Type)| {
            let column = &own.columns[term.variable()? as usize];
            let is_plain =
                matches!(kind, Type::Int | Type::Text | Type::Date | Type::Bool) && column.kind == *kind;
            (is_plain && !has_settings && column.original.is_some()).then_some(&column.name)
        };
        let columns: Option<Vec<_>> = key.iter().map(column).collect();
        let sql = (!key.is_empty()).then(|| hashes_sql(theory, *id, &[], std::slice::from_ref(&key)));
        json!({"name": own.name, "columns": columns, "sql": sql})
    };
    group.relations.iter().map(relation).collect()
}

/// The columns of facts, each after its relation, that are declared as numbers with no word on their decimal mark.
fn without_decimal_mark(program: &Program, catalog: &Catalog) -> Vec<[String; 2]> {
    let mut found = Vec::new();
    for (name, source) in
        sources(program).filter(|(_, source)| source.settings.iter().all(|(own, _)| own.text != "decimal"))
    {
        let Some((_, relation)) = catalog.with_role(Role::Facts).find(|(_, own)| own.name == name) else {
            continue;
        };
        let numbers =
            source.columns.iter().flatten().filter(|own| own.declared.as_ref().is_some_and(Type::is_number));
        let columns = numbers.filter_map(|own| relation.column(&own.name).ok());
        found.extend(columns.map(|at| [name.clone(), relation.columns[at].name.clone()]));
    }
    found
}

pub fn program(program: &Program, options: &Options) -> Result<Reply> {
    let session = session(program, Vec::new(), options)?;
    let (theory, catalog) = (session.theory(), session.catalog());
    let sharding = Sharding::of(theory)?;
    let name = |id: RelationId| &catalog.relations[id].name;
    let facts = catalog.with_role(Role::Facts).map(|(id, relation)| {
        json!({"name": relation.name, "source": name(catalog.home_of(id)), "id": relation.id.as_ref().map(|(column, _)| &column.name)})
    });
    let ordered = sharding.ordered.iter().map(|rule| {
        let message = format!("preference rule `{}` goes by the order of the rows of `{}`, and this DataFrame has none", rule.name, name(rule.item));
        let help = "read it from Parquet files, whose rows have an order; or prefer a column, as in `prefer higher r(offset)`";
        (name(rule.item).clone(), rule.span.error(message).help(help).to_string().into())
    });
    let keeps_nulls_apart = |constraint: &Constraint| match constraint {
        Constraint::Dependency(dependency) => !dependency.nulls_equal,
        other => !matches!(other, Constraint::Deny(_)),
    };
    let reply = json!({
        "nulls_meet": !(catalog.merges.is_empty() && theory.constraints.iter().all(|own| keeps_nulls_apart(own))),
        "without_decimal_mark": without_decimal_mark(program, catalog),
        "warnings": session.warnings(),
        "queries": session.queries(),
        "facts": facts.collect_vec(),
        "merges": catalog.merges.iter().map(|merge| (name(merge.merged).clone(), json!(name(merge.source)))).collect::<Value>(),
        "groups": sharding.groups.iter().map(|group| group_json(program, theory, group)).collect_vec(),
        "ordered": ordered.collect::<serde_json::Map<_, _>>(),
    });
    Ok((reply, Vec::new()))
}

/// The rows that the statements of `meta` load. Those that the program states travel with its text.
pub fn metadata(program: &Program, options: &Options) -> Result<Reply> {
    let mut loading = program.clone();
    loading.statements.retain(|statement| matches!(statement.kind, StatementKind::Source(_)));
    let (session, mut tables) = (Session::build_for(&loading, &Needs::default(), options)?, Vec::new());
    let is_read =
        |name: &String| sources(program).any(|(own, source)| own == *name && source.origin.is_some());
    let catalog = session.catalog();
    for (id, relation) in catalog.with_role(Role::Meta).filter(|(_, relation)| is_read(&relation.name)) {
        if let Some(column) = relation.columns.iter().find(|column| column.kind == Type::Mixed) {
            return Err(Error::new(format!(
                "column `{}` of `{}` has values of several types, which Arrow cannot carry to the shards",
                column.name, relation.name
            ))
            .help("declare its type"));
        }
        let listings = [Listing::of(catalog, id, "")];
        Target::Memory(&mut tables).add_tables(&session.database, &listings, &mut Default::default())?;
    }
    Ok((Value::Null, tables))
}

fn atom_json(theory: &Theory, atom: &Joined) -> Value {
    let values = atom.values.iter().map(|(_, term, kind)| vec![(term, kind)]).collect_vec();
    json!({
        "relation": theory.catalog().relations[atom.relation].name,
        "joins_on": atom.values.iter().map(|(number, ..)| number).collect_vec(),
        "sql": hashes_sql(theory, atom.relation, &atom.conditions, &values),
    })
}

/// Whether a place in the head of some branch reads a column of moments, and not of the times of a clock.
fn is_zoned(catalog: &Catalog, branches: &[Conjunction], place: usize) -> bool {
    let has_zone = |column: &Column| matches!(column.original_type(), Some(DataType::Timestamp(_, Some(_))));
    branches.iter().any(|branch| {
        let variables = branch.head[place].variables().into_iter().collect_vec();
        let mut cells = branch.atoms.iter().flat_map(|atom| {
            let source = catalog
                .merge_into(atom.relation)
                .map_or(catalog.home_of(atom.relation), |merge| merge.source);
            atom.terms.iter().zip(&catalog.relations[atom.relation].columns).map(move |cell| (source, cell))
        });
        cells.any(|(source, (term, column))| {
            let in_source = catalog.relations[source].columns.iter().find(|own| own.name == column.name);
            term.variable().is_some_and(|own| variables.contains(&own)) && in_source.is_some_and(has_zone)
        })
    })
}

fn zoned_columns(theory: &Theory, query: &Query) -> Vec<String> {
    let (catalog, count) = (theory.catalog(), query.columns.len());
    let own = (0..count).filter(|&at| is_zoned(catalog, &query.branches, at)).map(Output::Column);
    let aggregates =
        (0..query.aggregates.len()).filter(|at| is_zoned(catalog, &query.matches.branches, count + at));
    own.chain(aggregates.flat_map(|at| [Output::Low(at), Output::High(at)])).map(column_of).collect()
}

/// What the user sees of the columns that `task::answer` gives.
fn layout_json(theory: &Theory, query: &Query, semantics: Semantics) -> Value {
    let reserved: &[&str] = match (semantics, query.aggregates.is_empty()) {
        (Semantics::All, true) => &["holds"],
        (Semantics::All, false) => &["tight", "holds"],
        _ => &[],
    };
    let columns = query.layout.shown.iter().map(|&output| column_of(output));
    let order =
        query.layout.order.iter().map(|key| (column_of(key.output), key.is_descending, key.nulls_first));
    json!({
        "columns": (0..query.columns.len()).map(|at| column_of(Output::Column(at))).collect_vec(),
        "aggregates": query.aggregates.iter().map(|own| format!("{:?}", own.function).to_lowercase()).collect_vec(),
        "shown": columns.zip(query.names(&query.layout.shown, reserved)).collect_vec(),
        "zoned": zoned_columns(theory, query),
        "order": order.collect_vec(),
        "limit": query.layout.limit,
        "grades": Grade::NAMES,
        "needed": Grade::needed_by(semantics).map(|grade| grade as u8),
    })
}

pub fn query(program: &Program, options: &Options, asked: &Asked) -> Result<Reply> {
    let ((name, foreign), semantics) = (asked.named(), choice("semantics", &asked.semantics)?);
    let session = session(program, foreign, options)?;
    let (theory, catalog) = (session.theory(), session.catalog());
    let query = theory.query(name)?;
    let spread = Sharding::of(theory)?.spread(query)?;
    let demand = Demand::of(program, &[name.into()], &program.vocabulary);
    let unread = catalog.with_role(Role::Facts).map(|(_, relation)| {
        let columns = relation.columns.iter().enumerate();
        let unread =
            columns.filter(|(at, own)| !asked.is_sql && !demand.reads(&relation.name, *at, &own.name));
        (relation.name.clone(), unread.map(|(_, own)| own.name.as_str()).collect::<Value>())
    });
    let reply = json!({
        "groups": spread.groups.iter().map(|group| group_json(program, theory, group)).collect_vec(),
        "joins": spread.joins.iter().map(|atoms| atoms.iter().map(|atom| atom_json(theory, atom)).collect_vec()).collect_vec(),
        "has_own_answers": spread.has_own_answers,
        "has_factless_matches": spread.has_factless_matches,
        "unread": unread.collect::<Value>(),
        "layout": layout_json(theory, query, semantics),
    });
    Ok((reply, Vec::new()))
}
