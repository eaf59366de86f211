//! The tables and joins of a SELECT, and the conditions that each table's rows must meet.

use itertools::Itertools;
use serde_json::json;

use super::resolver::Resolver;
use super::scope::{Column, Item, Place, Rows, told_apart};
use super::tables;
use crate::base::Result;
use crate::syntax::select::{self, Node, Tree};

/// The parts of an `AND`.
pub fn conjuncts(condition: &Node) -> Vec<&Node> {
    match condition.text("type") {
        "CONJUNCTION_AND" => condition.list("children").iter().flat_map(conjuncts).collect(),
        _ => vec![condition],
    }
}

impl Resolver<'_> {
    /// A name for a column of the innermost scope, with its note.
    pub fn reference(&mut self, (item, at): Place) -> Node {
        let item = &self.scope().items[item];
        let mut name = select::column(&[&item.name, &item.rows.columns[at].name]);
        name["column"] = json!([item.number, at]);
        name
    }

    /// The columns of the innermost scope among some expressions.
    pub fn places_of(&self, expressions: &[Node]) -> Vec<Place> {
        let items = self.scopes.last().map_or(&[][..], |scope| &scope.items);
        let place = |own: &Node| {
            Some((
                items.iter().position(|item| own["column"][0] == item.number)?,
                own["column"][1].as_u64()? as usize,
            ))
        };
        expressions.iter().filter_map(place).collect()
    }

    /// Resolves a condition. It filters the rows of the `items`, and a subquery in it may only add rows if it `is_positive`.
    pub fn condition(&mut self, condition: &mut Node, is_positive: bool, items: &[usize]) -> Result<()> {
        let column = self.truth(condition, is_positive)?;
        self.test(&column);
        for &at in items {
            let Item { number, table: Some(table), .. } = self.scope().items[at] else { continue };
            let is_foreign = |own: &Node| match own.text("class") {
                "COLUMN_REF" => own["column"][0] != number,
                class => ["SUBQUERY", "STAR", "POSITIONAL_REFERENCE"].contains(&class),
            };
            let own = conjuncts(condition).into_iter().filter(|own| !own.any(&is_foreign));
            self.tables[table].filters.extend(own.cloned());
        }
        Ok(())
    }

    fn named_table(&mut self, node: &mut Node) -> Result<(Rows, Option<usize>)> {
        let (schema, name) = (node.text("schema_name").to_string(), node.text("table_name").to_string());
        if node.text("alias").is_empty() {
            node["alias"] = name.as_str().into();
        }
        let is_named = |&&at: &&usize| self.named[at].0.text("key").eq_ignore_ascii_case(&name);
        if let Some(&at) =
            self.sees.iter().rfind(is_named).filter(|_| ["", "recurring"].contains(&&schema[..]))
        {
            node["named"] = at.into();
            return Ok((self.named[at].1.clone(), None));
        }
        let span = node.span(self.span);
        if !node.text("catalog_name").is_empty() || !["", "data"].contains(&&schema.to_lowercase()[..]) {
            return Err(span.error(format!("`{schema}` is no schema of relations")).help(
                "name the relation alone; `tiebreak sql` reads the other tables, but knows nothing of repairs",
            ));
        }
        let relation = match tables::relation_named(self.theory, &name, &span) {
            Err(_) if name.contains('.') => return Ok((self.outside(node), None)),
            found => found?,
        };
        let mut table = tables::table(self.theory, relation, &name, &self.tables);
        if self.sees.iter().any(|at| is_named(&at)) {
            table.name = format!("data.{}", table.name);
        }
        let number = self.tables.len();
        let column = |(at, (name, _)): (usize, &(String, String))| Column {
            sources: [(number, at)].into(),
            origin: Some((relation, at)),
            ..Column::named(name)
        };
        let rows = Rows {
            columns: table.columns.iter().enumerate().map(column).collect(),
            tables: [number].into(),
            ..Rows::default()
        };
        (node["table"], node["schema_name"]) = (number.into(), "".into());
        if !table.name.eq_ignore_ascii_case(&name) {
            node["table_name"] = table.name.as_str().into();
        }
        self.tables.push(table);
        Ok((rows, Some(number)))
    }

    fn outside(&mut self, node: &Node) -> Rows {
        self.reads_outside = true;
        self.completed(Rows::default(), select::rows_of(node.clone()))
    }

    /// A table function, `VALUES` or `PIVOT`.
    fn other_table(&mut self, node: &mut Node) -> Result<Rows> {
        let (items, visible) = (self.scope().items.len(), self.scope().visible.len());
        let mut rows = Rows::default();
        if node.has("source") {
            self.from(&mut node["source"])?;
            let own = &self.scope().items[items..];
            rows.columns = own.iter().flat_map(|item| item.rows.columns.clone()).collect();
            rows.tables = own.iter().flat_map(|item| item.rows.tables.clone()).collect();
        }
        let mut computed = Column::default();
        for key in ["function", "values", "aggregates"] {
            let Some(part) = node.get_mut(key) else { continue };
            for expression in part.children_mut() {
                computed.add(&self.value(expression)?);
            }
        }
        // An `UNPIVOT` makes a column of several others.
        if node.list("aggregates").is_empty() {
            computed.add(&Column::of_all(&rows.columns));
        }
        self.reads_outside |= node["type"] == "TABLE_FUNCTION";
        rows.columns.push(computed);
        self.scope().items.truncate(items);
        self.scope().visible.truncate(visible);
        Ok(self.completed(rows, select::rows_of(node.clone())))
    }

    /// Adds a table, or those of a join, to the scope. Returns the items of which a row that fails `WHERE` has no effect.
    pub fn from(&mut self, node: &mut Node) -> Result<Vec<usize>> {
        self.refuse_sample(node)?;
        let (rows, table) = match node.text("type") {
            "EMPTY" => return Ok(Vec::new()),
            "SHOW_REF" => return Err(self.span.error("DESCRIBE, SHOW and SUMMARIZE are for `tiebreak sql`")),
            "JOIN" => return self.join(node),
            "BASE_TABLE" => self.named_table(node)?,
            "SUBQUERY" => (self.query(&mut node["subquery"]["node"])?, None),
            _ => (self.other_table(node)?, None),
        };
        let mut rows = rows.renamed(node.list("column_name_alias"));
        told_apart(rows.columns.iter_mut().map(|column| &mut column.name));
        let number = self.items;
        self.items += 1;
        (node["item"], node["sees"], node["tables"]) = (number.into(), json!(self.sees), json!(rows.tables));
        let name = [node.text("alias"), node["function"].text("function_name"), "unnamed_subquery"];
        let name = name.into_iter().find(|name| !name.is_empty()).unwrap_or_default().into();
        let scope = self.scope();
        let item = scope.items.len();
        scope.visible.extend((0..rows.columns.len()).map(|at| (item, at)));
        scope.tables.extend(&rows.tables);
        scope.items.push(Item { number, name, rows, table });
        Ok(vec![item])
    }

    /// Makes one column of each pair that `USING` or `NATURAL` names. The left side's columns start at `first`.
    fn merge_columns(&mut self, join: &mut Node, first: usize, middle: usize) {
        let is_natural = join["ref_type"] == "NATURAL";
        let is_listed = |name: &str| {
            join.list("using_columns")
                .iter()
                .any(|own| own.as_str().unwrap_or_default().eq_ignore_ascii_case(name))
        };
        let scope = self.scope();
        let pairs =
            (first..middle).cartesian_product(middle..scope.visible.len()).filter(|&(left, right)| {
                let [left, right] = [left, right].map(|at| &scope.column(scope.visible[at]).name);
                left.eq_ignore_ascii_case(right) && !left.is_empty() && (is_natural || is_listed(left))
            });
        let (pairs, mut implied) = (pairs.collect_vec(), Vec::new());
        let is_doubtful = scope.visible[first..].iter().any(|&own| scope.column(own).name.is_empty())
            && is_natural
            || scope.is_partial(None)
            || (!is_natural && pairs.len() != join.list("using_columns").len());
        let places =
            pairs.iter().map(|&(left, right)| [left, right].map(|at| scope.visible[at])).collect_vec();
        for (&(at, _), [left, right]) in pairs.iter().zip(&places) {
            let both =
                Column::of_all([*left, *right].map(|own| self.scopes[self.scopes.len() - 1].column(own)));
            self.test(&both);
            let [one, other] = [*left, *right].map(|own| self.reference(own));
            implied
                .push(json!({"class": "COMPARISON", "type": "COMPARE_EQUAL", "left": one, "right": other}));
            if join["join_type"] == "RIGHT" {
                self.scope().visible[at] = *right;
            }
        }
        for at in pairs.iter().map(|&(_, right)| right).sorted().rev().dedup() {
            self.scope().visible.remove(at);
        }
        if is_doubtful {
            self.read_all();
        } else {
            join["implied"] = implied.into();
        }
    }

    fn join(&mut self, join: &mut Node) -> Result<Vec<usize>> {
        let (first_item, first) = (self.scope().items.len(), self.scope().visible.len());
        let left = self.from(&mut join["left"])?;
        let (middle_item, middle) = (self.scope().items.len(), self.scope().visible.len());
        let right = self.from(&mut join["right"])?;
        if join["ref_type"] == "NATURAL" || !join.list("using_columns").is_empty() {
            self.merge_columns(join, first, middle);
        } else {
            join["implied"] = json!([]);
        }
        let end = self.scope().items.len();
        let is_by_place = ["POSITIONAL", "ASOF"].contains(&join.text("ref_type"));
        self.is_order_sensitive |= is_by_place;
        let both = [&left[..], &right[..]].concat();
        // The items that `ON` filters, those that `WHERE` does, and those whose rows may be missed.
        let (matched, kept, missed) = match join.text("join_type") {
            _ if is_by_place => (Vec::new(), Vec::new(), first_item..end),
            "INNER" => (both.clone(), both, 0..0),
            "SEMI" => (both, left, 0..0),
            "LEFT" | "ANTI" => (right, left, middle_item..end),
            "RIGHT" => (left, right, first_item..middle_item),
            _ => (Vec::new(), Vec::new(), first_item..end),
        };
        if join.has("condition") {
            self.condition(&mut join["condition"], missed.is_empty(), &matched)?;
        }
        let missed =
            self.scope().items[missed].iter().flat_map(|item| item.rows.tables.clone()).collect_vec();
        self.negated.extend(missed);
        if ["SEMI", "ANTI"].contains(&join.text("join_type")) {
            self.scope().items.truncate(middle_item);
            self.scope().visible.truncate(middle);
        }
        Ok(kept)
    }
}
