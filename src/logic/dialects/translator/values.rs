//! Expressions. Each is printed by DuckDB, with gaps where the values of columns go.

use itertools::Itertools;

use super::case::Piece;
use super::state::{Translator, Typed};
use crate::base::Result;
use crate::engines::sql;
use crate::syntax::select::{self, Node, Tree};
use crate::syntax::tree::{Literal, Term};
use crate::values::{Operation, Operator, Terms, Type, Value};

/// Their value follows from those of their children, in the same row.
const CLASSES: [&str; 10] = [
    "CONSTANT",
    "CAST",
    "CASE",
    "COMPARISON",
    "CONJUNCTION",
    "OPERATOR",
    "BETWEEN",
    "FUNCTION",
    "LAMBDA",
    "RAW",
];

/// A rule that calls one of these on text means the same, so that a shard key is known again in a query.
const AS_IN_RULES: [&str; 3] = ["lower", "upper", "trim"];

/// What stands for a part of an expression, if it is not to be printed as it is.
pub type Leaf<'l, 'a> = &'l mut dyn FnMut(&mut Translator<'a>, &Node) -> Result<Option<Node>>;

/// A variable has the type of any column that it was equated with, so an integer may be too large for this one.
pub fn cast(value: &str, kind: &str) -> String {
    if Type::of_sql(kind) == Type::Int {
        format!("TRY_{}", sql::cast(value, kind))
    } else {
        sql::cast(value, kind)
    }
}

impl<'a> Translator<'a> {
    fn substitute(&mut self, node: &mut Node, leaf: Leaf<'_, 'a>) -> Result<()> {
        if let Some(new) = leaf(self, node)? {
            select::replace(node, new);
            return Ok(());
        }
        let name = node.text("function_name");
        let is_word = node["is_operator"] == false && name.starts_with(|first: char| first.is_alphabetic());
        let part = match node.text("class") {
            "COLUMN_REF" if node.has("is_parameter") => return Ok(()),
            "COLUMN_REF" if let Some(output) = node.number("output").and_then(|at| self.outputs.get(at)) => {
                select::replace(node, output.clone());
                return self.substitute(node, leaf);
            }
            "COLUMN_REF" => "a name that is no plain column".into(),
            "WINDOW" => format!("the window function `{name}`"),
            "FUNCTION" if node.has("is_aggregate") => format!("the aggregate `{name}` here"),
            "FUNCTION" if is_word && self.database.functions()?.kind(name).is_none() => format!("`{name}`"),
            class if !CLASSES.contains(&class) => class.replace('_', " "),
            _ => return node.children_mut().into_iter().try_for_each(|child| self.substitute(child, leaf)),
        };
        Err(self.refusal(node, &part))
    }

    /// The expression as SQL, with what `leaf` gives in the place of its columns.
    pub fn printed(&mut self, node: &Node, leaf: Leaf<'_, 'a>) -> Result<String> {
        let mut node = node.clone();
        self.substitute(&mut node, leaf)?;
        select::print_value(self.database, &node)
    }

    /// DuckDB's type for the union of some expressions over columns with these names.
    pub fn type_of(&self, expressions: &[String], names: &[String]) -> Result<String> {
        let columns = names.iter().map(|name| format!(", NULL AS {name}")).join("");
        let arms = expressions.iter().map(|own| format!("SELECT {own} FROM (SELECT 1{columns})"));
        Ok(self.database.describe(&sql::union_all(arms))?.remove(0).1)
    }

    pub fn term(&self, pieces: Vec<String>, arguments: Vec<Term>, kind: &str) -> Typed {
        Typed {
            term: Term::call(Operation::Sql { pieces, stored: kind.into() }, arguments, self.span),
            kind: kind.into(),
        }
    }

    /// The SQL has a `?` for each value.
    pub fn computed(&self, sql: &str, values: &[&Typed], kind: &str) -> Typed {
        let mut pieces = sql.splitn(values.len() + 1, '?').map(String::from).collect_vec();
        for (at, value) in values.iter().enumerate() {
            // A value with no type is NULL, and has no cast.
            let gap = cast("\0", &value.kind);
            let (before, after) = gap.split_once('\0').unwrap_or_default();
            pieces[at] += before;
            pieces[at + 1].insert_str(0, after);
        }
        self.term(pieces, values.iter().map(|own| own.term.clone()).collect(), kind)
    }

    /// DuckDB would forget the type of what is computed from a NULL that it can see.
    pub fn null(&self, kind: &str) -> Typed {
        self.computed(&format!("(SELECT {})", sql::cast("NULL", kind)), &[], kind)
    }

    pub fn truth(&self) -> Typed {
        Typed { term: Term::value(Value::Bool(true), self.span), kind: "BOOLEAN".into() }
    }

    pub fn converted(&self, value: Typed, kind: &str) -> Typed {
        match &value.kind[..] {
            own if own == kind => value,
            sql::NO_TYPE => self.null(kind),
            _ => self.computed(&sql::cast("?", kind), &[&value], kind),
        }
    }

    pub fn column(&self, name: &Node) -> Result<Typed> {
        let [item, at] = [0, 1].map(|at| name["column"][at].as_u64().unwrap_or(u64::MAX) as usize);
        let column = self.items.get(&item).and_then(|columns| columns.get(at)?.clone());
        column.ok_or_else(|| self.refusal(name, "a name that is no plain column"))
    }

    /// An expression whose type is `kind`, if that is known.
    pub fn value_as(&mut self, node: &Node, kind: Option<&str>) -> Result<Typed> {
        if node.has("column") {
            return self.column(node);
        } else if node["value"]["is_null"] == true {
            return Ok(self.computed("NULL", &[], sql::NO_TYPE));
        }
        if let [only] = node.list("children")
            && AS_IN_RULES.contains(&node.text("function_name"))
            && let Some(text) = self.plain_text(only)?
        {
            let call = Operation::Function(node.text("function_name").into());
            return Ok(Typed { term: Term::call(call, vec![text.term], self.span), ..text });
        }
        let (marker, mut arguments) = (select::marker_for(&self.select.text), Vec::new());
        let text = self.printed(node, &mut |translator, part| {
            let value = match part.text("class") {
                "COLUMN_REF" if part.has("column") => translator.column(part)?,
                "SUBQUERY" => translator.subquery_value(part)?,
                _ => return Ok(None),
            };
            let gap = format!("{marker}{}{marker}", arguments.len());
            arguments.push(value.term);
            Ok(Some(select::verbatim(if value.kind == sql::NO_TYPE { gap } else { cast(&gap, &value.kind) })))
        })?;
        let names = (0..arguments.len()).map(|at| format!("{marker}{at}{marker}")).collect_vec();
        let kind =
            kind.map_or_else(|| self.type_of(std::slice::from_ref(&text), &names), |kind| Ok(kind.into()))?;
        let gaps = text.split(&marker).skip(1).step_by(2).filter_map(|at| at.parse().ok());
        let pieces = text.split(&marker).step_by(2).map(String::from).collect();
        Ok(self.term(pieces, gaps.map(|at: usize| arguments[at].clone()).collect(), &kind))
    }

    pub fn value(&mut self, node: &Node) -> Result<Typed> {
        self.value_as(node, None)
    }

    /// The value, if it is a column or a call of `AS_IN_RULES` on one.
    pub fn plain(&mut self, node: &Node) -> Result<Option<Typed>> {
        let is_plain = |own: &Node| {
            own.has("column")
                || (AS_IN_RULES.contains(&own.text("function_name")) && own.list("children").len() == 1)
        };
        if node.any(&|own| !is_plain(own)) { Ok(None) } else { self.value(node).map(Some) }
    }

    /// The same, if it is text and no relation of the query has other values that pass for text.
    fn plain_text(&mut self, node: &Node) -> Result<Option<Typed>> {
        let mut columns = self.select.tables.iter().flat_map(|own| &self.theory.schema.columns[own.relation]);
        let has_terms =
            columns.any(|own| matches!(own.kind, Type::Mixed | Type::Rdf(Terms::Assorted | Terms::Typed(_))));
        Ok(self.plain(node)?.filter(|own| own.kind == "VARCHAR" && !has_terms))
    }

    /// Where a rule's equality is DuckDB's, it makes one variable of two. A join can then pass through what has no name.
    pub fn comparison(&self, left: &Typed, operator: Operator, right: &Typed) -> Piece {
        let [one, other] = [left, right].map(|own| Type::of_sql(&own.kind));
        let is_exact = left.kind == right.kind && !one.is_float() && !matches!(one, Type::Other(_));
        let are_alike =
            is_exact || [&one, &other] == [&Type::Int; 2] || [&one, &other].contains(&&Type::Unknown);
        match operator {
            Operator::Equal if are_alike => {
                Piece::Literal(Literal::Compare(left.term.clone(), operator, right.term.clone()))
            }
            _ => Piece::holds(self.computed(&format!("? {operator} ?"), &[left, right], "BOOLEAN").term),
        }
    }
}
