//! A query in SQL as DuckDB's own parser reads it, and such a tree as text again.
//!
//! The tree is the JSON of `json_serialize_sql`. DuckDB ignores keys that it does not know, so notes may be added to it.
//! One class of expression is ours: `RAW` is SQL text in `pieces`, between which its `children` stand.

use itertools::Itertools;
use serde::Deserialize;
use serde_json::json;

use crate::base::{Context, Error, MAX_REWRITING, Result, Span};
use crate::engines::{Database, sql};

pub type Node = serde_json::Value;

pub trait Tree {
    /// Empty if there is no such text.
    fn text(&self, key: &str) -> &str;
    /// Empty if there is no such list.
    fn list(&self, key: &str) -> &[Node];
    fn list_mut(&mut self, key: &str) -> &mut [Node];
    fn number(&self, key: &str) -> Option<usize>;
    fn has(&self, key: &str) -> bool;
    /// The expressions directly below, without those of a subquery.
    fn children(&self) -> Vec<&Node>;
    fn children_mut(&mut self) -> Vec<&mut Node>;
    /// Whether this expression or one below it passes the test.
    fn any(&self, test: &dyn Fn(&Node) -> bool) -> bool;
    /// Passes this expression and each one below it.
    fn visit<'a>(&'a self, visit: &mut dyn FnMut(&'a Node));
    /// The modifier of a query that has this type.
    fn modifier(&self, kind: &str) -> Option<&Node>;
    /// The word of the `whole` query at which this stands.
    fn span(&self, whole: &Span) -> Span;
}

const NO_CHILDREN: [&str; 3] = ["subquery", "cast_type", "expansion"];

fn expressions_in<'a>(node: &'a Node, found: &mut Vec<&'a Node>) {
    let fields = node.as_object().into_iter().flatten().filter(|(key, _)| !NO_CHILDREN.contains(&&key[..]));
    for part in fields.map(|(_, part)| part).chain(node.as_array().into_iter().flatten()) {
        if part.has("class") { found.push(part) } else { expressions_in(part, found) }
    }
}

fn parts_mut<'a>(node: &'a mut Node, except: &[&str]) -> Vec<&'a mut Node> {
    match node {
        Node::Array(items) => items.iter_mut().collect(),
        Node::Object(fields) => {
            fields.iter_mut().filter(|(key, _)| !except.contains(&&key[..])).map(|(_, part)| part).collect()
        }
        _ => Vec::new(),
    }
}

impl Tree for Node {
    fn text(&self, key: &str) -> &str {
        self[key].as_str().unwrap_or_default()
    }

    fn list(&self, key: &str) -> &[Node] {
        self[key].as_array().map_or(&[], Vec::as_slice)
    }

    fn list_mut(&mut self, key: &str) -> &mut [Node] {
        self.get_mut(key).and_then(Node::as_array_mut).map_or(&mut [], Vec::as_mut_slice)
    }

    fn number(&self, key: &str) -> Option<usize> {
        self[key].as_u64().map(|number| number as usize)
    }

    fn has(&self, key: &str) -> bool {
        !self[key].is_null()
    }

    fn children(&self) -> Vec<&Node> {
        let mut found = Vec::new();
        expressions_in(self, &mut found);
        found
    }

    fn children_mut(&mut self) -> Vec<&mut Node> {
        let parts = parts_mut(self, &NO_CHILDREN).into_iter();
        parts.flat_map(|part| if part.has("class") { vec![part] } else { part.children_mut() }).collect()
    }

    fn any(&self, test: &dyn Fn(&Node) -> bool) -> bool {
        test(self) || self.children().into_iter().any(|child| child.any(test))
    }

    fn visit<'a>(&'a self, visit: &mut dyn FnMut(&'a Node)) {
        visit(self);
        self.children().into_iter().for_each(|child| child.visit(visit));
    }

    fn modifier(&self, kind: &str) -> Option<&Node> {
        self.list("modifiers").iter().find(|modifier| modifier["type"] == kind)
    }

    fn span(&self, whole: &Span) -> Span {
        word_at(whole, self.number("query_location"))
    }
}

fn word_at(whole: &Span, start: Option<usize>) -> Span {
    let Some((start, rest)) = start.and_then(|start| Some((start, whole.text().get(start..)?))) else {
        return whole.clone();
    };
    let word = rest.find(|c: char| !c.is_alphanumeric() && !"_.\"".contains(c)).unwrap_or(rest.len());
    let start = whole.range.start + start;
    whole.source.span(start..start + word.max(rest.chars().next().map_or(0, char::len_utf8)))
}

pub fn raw(pieces: Vec<String>, children: Vec<Node>) -> Node {
    json!({"class": "RAW", "type": "RAW", "alias": "", "pieces": pieces, "children": children})
}

/// Keeps its place in the text and its alias, which names a parameter where it is an argument.
pub fn replace(node: &mut Node, mut new: Node) {
    (new["alias"], new["query_location"]) =
        (node.text("alias").into(), node["query_location"].as_u64().unwrap_or(u64::MAX).into());
    *node = new;
}

pub fn verbatim(sql: String) -> Node {
    raw(vec![sql], Vec::new())
}

pub fn column(names: &[&str]) -> Node {
    json!({"class": "COLUMN_REF", "type": "COLUMN_REF", "alias": "", "column_names": names})
}

pub fn integer(value: usize) -> Node {
    let value = json!({"type": {"id": "INTEGER"}, "is_null": false, "value": value});
    json!({"class": "CONSTANT", "type": "VALUE_CONSTANT", "alias": "", "value": value})
}

/// The digits of a constant that is an exact number, and how many of them follow its point.
pub fn exact_number(node: &Node) -> Option<(i64, usize)> {
    let constant = &node["value"];
    let is_exact = ["INTEGER", "BIGINT", "DECIMAL"].contains(&constant["type"].text("id"));
    let scale = constant["type"]["type_info"].number("scale").unwrap_or(0);
    constant["value"].as_i64().filter(|_| is_exact && node["class"] == "CONSTANT").map(|units| (units, scale))
}

/// `SELECT expression FROM table`
fn selecting(expression: Node, table: Node) -> Node {
    json!({
        "type": "SELECT_NODE", "modifiers": [], "cte_map": {"map": []}, "select_list": [expression], "from_table": table,
        "aggregate_handling": "STANDARD_HANDLING",
    })
}

pub fn value_of(expression: Node) -> Node {
    selecting(expression, json!({"type": "EMPTY"}))
}

pub fn rows_of(table: Node) -> Node {
    selecting(verbatim("*".into()), table)
}

/// The query where it can read these entries of `WITH`, of which each sees those before it.
pub fn within<'a>(named: impl DoubleEndedIterator<Item = &'a Node>, query: Node) -> Node {
    named.rfold(query, |query, entry| {
        let mut around = rows_of(json!({"type": "SUBQUERY", "subquery": {"node": query}}));
        around["cte_map"]["map"] = json!([entry]);
        around
    })
}

fn too_long() -> Error {
    Error::new("this query is too long").help("put its values into a `meta` table, and join that")
}

/// The one SELECT that the text has.
pub fn parse(database: &Database, span: &Span) -> Result<Node> {
    let text = span.text();
    // DuckDB bounds the depth of an expression, but not that of a union.
    if text.to_lowercase().matches("select").count() > 2 * MAX_REWRITING {
        return Err(too_long());
    } else if text.contains('\0') {
        return Err(Error::new("SQL cannot hold the character NUL").help("write `chr(0)`"));
    }
    let json = database.text(&format!("SELECT json_serialize_sql({})::VARCHAR", sql::text(text)))?;
    let json = json.replace("\"value\":Infinity", "\"value\":\"inf\"");
    let json = json.replace("\"value\":-Infinity", "\"value\":\"-inf\"");
    let mut reader = serde_json::Deserializer::from_str(&json);
    reader.disable_recursion_limit();
    let mut parsed = Node::deserialize(&mut reader).context("reading DuckDB's tree")?;
    let message = parsed.text("error_message");
    if message.contains("Max expression depth") || message.contains("memory exhausted") {
        return Err(too_long());
    } else if parsed["error_type"] == "parser" {
        return Err(word_at(span, parsed.text("position").parse().ok()).error(message));
    } else if !message.is_empty() && !message.starts_with("Only SELECT") {
        return Err(Error::new(message));
    }
    match parsed.list_mut("statements") {
        [only] => Ok(only["node"].take()),
        _ => Err(Error::new("this is not one SELECT").help(
            "a PIVOT must list its values with IN; `tiebreak sql` runs any statement, but knows nothing of repairs",
        )),
    }
}

/// Puts a column that is named after the `marker` and a number in the place of all that DuckDB cannot print.
fn set_aside(database: &Database, node: &mut Node, marker: &str, texts: &mut Vec<String>) -> Result<()> {
    let text = if node["class"] == "RAW" {
        let children: Vec<_> =
            node.list("children").iter().map(|own| print_value(database, own)).try_collect()?;
        let pieces = node.list("pieces").iter().map(|piece| piece.as_str().unwrap_or_default());
        pieces.interleave(children.iter().map(String::as_str)).join("")
    } else if node["class"] == "CONSTANT" && node["value"]["type"]["id"] == "DOUBLE" {
        // DuckDB would print it as a decimal.
        match &node["value"]["value"] {
            Node::String(infinite) => infinite.replace("inf", "1e999"),
            finite => format!("{:e}", finite.as_f64().unwrap_or_default()),
        }
    } else {
        return parts_mut(node, &[])
            .into_iter()
            .try_for_each(|part| set_aside(database, part, marker, texts));
    };
    replace(node, column(&[&format!("{marker}{}{marker}", texts.len())]));
    texts.push(text);
    Ok(())
}

/// A plain name that stands nowhere in the text.
pub fn marker_for(text: &str) -> String {
    (0..)
        .map(|attempt| format!("_gap{attempt}_"))
        .find(|own| !text.contains(own))
        .expect("the text is finite")
}

pub fn print(database: &Database, query: &Node) -> Result<String> {
    let (marker, mut query, mut texts) = (marker_for(&query.to_string()), query.clone(), Vec::new());
    set_aside(database, &mut query, &marker, &mut texts)?;
    let json = format!("{{\"error\": false, \"statements\": [{{\"node\": {query}}}]}}");
    let printed = database.text(&format!("SELECT json_deserialize_sql({}::JSON)", sql::text(&json)))?;
    let filled = printed.split(&marker).enumerate().map(|(at, piece)| match piece.parse::<usize>() {
        Ok(number) if at % 2 == 1 => &texts[number],
        _ => piece,
    });
    Ok(filled.collect())
}

/// An expression, without its alias.
pub fn print_value(database: &Database, expression: &Node) -> Result<String> {
    let mut expression = expression.clone();
    expression["alias"] = "".into();
    Ok(print(database, &value_of(expression))?["SELECT ".len()..].into())
}
