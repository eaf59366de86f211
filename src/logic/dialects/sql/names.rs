//! What a name or a star stands for.

use itertools::Itertools;
use serde_json::json;

use super::resolver::Resolver;
use super::scope::{Column, Place, Scope};
use crate::base::Result;
use crate::engines::sql;
use crate::load::folded;
use crate::syntax::select::{self, Node, Tree};
use crate::values::Type;

/// What the first parts of a name stand for.
struct Meaning {
    column: Column,
    /// Its key and value, unless that is in doubt.
    note: Option<(&'static str, Node)>,
    /// Which part names the column. One before it names a table, and any after it fields.
    part: usize,
}

impl Resolver<'_> {
    /// For a name that may stand for anything.
    pub fn read_all(&mut self) {
        let items = self.scopes.iter().flat_map(|scope| &scope.items);
        let all = Column::of_all(items.flat_map(|item| &item.rows.columns));
        self.read(&all);
    }

    /// The columns with this name. Of a relation's columns that differ only in letter case, it is the one that is spelt so.
    fn called(&self, scope: &Scope, table: Option<&str>, name: &str, is_folded: bool) -> Vec<Place> {
        let is_alike =
            |own: &str| if is_folded { folded(own) == folded(name) } else { own.eq_ignore_ascii_case(name) };
        let spelt_so = |(item, at): Place| {
            let Some(table) = scope.items[item].table.map(|table| &self.tables[table]) else {
                return (item, at);
            };
            let stated = &self.theory.schema.columns[table.relation];
            let is_twin = |own: &str| own == name && stated[at].name.eq_ignore_ascii_case(own);
            (item, stated.iter().position(|own| is_twin(&own.name)).unwrap_or(at))
        };
        scope
            .places(table)
            .into_iter()
            .filter(|&own| is_alike(&scope.column(own).name))
            .map(spelt_so)
            .collect()
    }

    fn may_have_fields(&self, column: &Column) -> bool {
        let stored = column.origin.map(|(relation, at)| &self.theory.schema.columns[relation][at]);
        stored.is_none_or(|own| matches!(own.kind, Type::Other(_)) || own.stored == "JSON")
    }

    /// What the first names may stand for in one scope, the likeliest first. `depth` counts the scopes inside it.
    fn meanings(&self, scope: &Scope, depth: usize, names: &[String], is_folded: bool) -> Vec<Meaning> {
        let of_column = |part: usize, (item, at): Place| Meaning {
            column: scope.column((item, at)).clone(),
            note: Some(("column", json!([scope.items[item].number, at]))),
            part,
        };
        let qualified =
            names.get(1).map_or(Vec::new(), |name| self.called(scope, Some(&names[0]), name, is_folded));
        if !qualified.is_empty() {
            return qualified.into_iter().map(|place| of_column(1, place)).collect();
        }
        let places = self.called(scope, None, &names[0], is_folded);
        let gives_way =
            scope.grouped.as_ref().is_some_and(|keys| !places.iter().any(|own| keys.contains(own)));
        let alias = scope.alias(&names[0]).filter(|_| places.is_empty() || gives_way).map(|at| Meaning {
            column: scope.outputs[at].clone(),
            note: (depth == 0).then(|| ("output", at.into())),
            part: 0,
        });
        let all = alias.into_iter().chain(places.into_iter().map(|place| of_column(0, place)));
        all.filter(|own| names.len() == 1 || self.may_have_fields(&own.column)).collect()
    }

    /// Looks from the innermost scope outward. With `is_folded`, an underscore may stand for a space.
    fn find(&mut self, names: &[String], is_folded: bool) -> Option<Meaning> {
        let (mut all, mut is_sure) = (Vec::new(), true);
        for (depth, scope) in self.scopes.iter().rev().enumerate() {
            let own = self.meanings(scope, depth, names, is_folded);
            let is_column = |own: &Meaning| own.note.as_ref().is_some_and(|note| note.0 == "column");
            is_sure &=
                own.iter().filter(|own| is_column(own)).count() <= 1 && (own.is_empty() || all.is_empty());
            // DuckDB looks further out after an alias, or a column that lacks such a field.
            let ends = own.first().is_some_and(|own| is_column(own) && (own.part == 1 || names.len() == 1));
            is_sure &= ends || !scope.is_partial(names.get(1).map(|_| &names[0][..]));
            all.extend(own);
            if ends {
                break;
            }
        }
        let any = Column::of_all(all.iter().map(|own| &own.column));
        if all.len() > 1 {
            self.read(&any);
        }
        all.into_iter()
            .next()
            .map(|own| if is_sure { own } else { Meaning { column: any, note: None, part: 0 } })
    }

    /// Notes what a name stands for. The names of fields go behind its column.
    fn note(&mut self, node: &mut Node, names: &[String], Meaning { column, note, part }: Meaning) -> Column {
        let Some((key, note)) = note else { return column };
        let (own, fields) = names.split_at(part + 1);
        if !column.name.eq_ignore_ascii_case(&names[part]) {
            node["column_names"][part] = column.name.as_str().into();
        }
        if fields.is_empty() {
            node[key] = note;
            return column;
        }
        let mut whole =
            select::column(&own[..part].iter().chain([&column.name]).map(String::as_str).collect_vec());
        whole[key] = note;
        let fields = fields.iter().map(|field| format!(".{}", sql::identifier(field))).join("");
        self.rewrite(node, select::raw(vec!["(".into(), format!("){fields}")], vec![whole]));
        Column::of_all([&column])
    }

    pub fn name(&mut self, node: &mut Node) -> Result<Column> {
        let mut names = node
            .list("column_names")
            .iter()
            .map(|own| own.as_str().unwrap_or_default().to_string())
            .collect_vec();
        if names.len() == 3 && names[0].eq_ignore_ascii_case("data") && self.find(&names, false).is_none() {
            names.remove(0);
            node["column_names"] = json!(names);
        }
        let found = self.find(&names, false);
        if self.parameters.iter().any(|own| own.eq_ignore_ascii_case(&names[0])) {
            node["is_parameter"] = true.into();
            return Ok(found.map(|own| own.column).unwrap_or_default());
        }
        let name = names[names.len() - 1].clone();
        let column = match found.or_else(|| self.find(&names, true)) {
            Some(meaning) => self.note(node, &names, meaning),
            None if self.read_clock(node)? => Column::default(),
            // It is a whole row, a column whose name DuckDB made up, or a mistake.
            None => {
                self.read_all();
                let items = self.scopes.iter().flat_map(|scope| &scope.items);
                let meant = items.flat_map(|item| {
                    let is_row = item.name.eq_ignore_ascii_case(&name);
                    item.rows.columns.iter().filter(move |own| is_row || own.name.is_empty())
                });
                Column::of_all(meant)
            }
        };
        if let Some(origin) = column.origin.filter(|_| !self.is_mending) {
            self.theory.schema.read(origin, false, &node.span(self.span))?;
        }
        Ok(if node.has("column") { column } else { Column { name, ..column } })
    }

    /// The columns of a plain star, with its `EXCLUDE`, `REPLACE` and `RENAME`.
    fn expand(&mut self, star: &mut Node) -> Result<Vec<Column>> {
        let table = Some(star.text("relation_name").to_string()).filter(|name| !name.is_empty());
        let (mut columns, mut expansion) = (Vec::new(), Vec::new());
        for place in self.scope().places(table.as_deref()) {
            let scope = self.scope();
            let (mut column, item) = (scope.column(place).clone(), scope.items[place.0].name.clone());
            let name = column.name.clone();
            let is_it = |own: &Node| {
                let is_of_item =
                    own.text("table").is_empty() || own.text("table").eq_ignore_ascii_case(&item);
                own.as_str().unwrap_or(own.text("column")).eq_ignore_ascii_case(&name) && is_of_item
            };
            if star.list("exclude_list").iter().chain(star.list("qualified_exclude_list")).any(is_it) {
                continue;
            }
            let mut expression = self.reference(place);
            if let Some(replaced) = star.list_mut("replace_list").iter_mut().find(|own| is_it(&own["key"])) {
                column = Column { name: name.clone(), ..self.value(&mut replaced["value"])? };
                expression = replaced["value"].clone();
            }
            if let Some(renamed) = star.list("rename_list").iter().find(|own| is_it(&own["key"])) {
                column.name = renamed.text("value").into();
            }
            columns.push(column);
            expansion.push(expression);
        }
        star["expansion"] = expansion.into();
        Ok(columns)
    }

    /// Adds the outputs of one item of a SELECT to the scope. Returns whether it is known which those are.
    pub fn output(&mut self, item: &mut Node) -> Result<bool> {
        let table = Some(item.text("relation_name")).filter(|name| !name.is_empty());
        let is_of_tables = !self.scope().is_partial(table) && !self.scope().places(table).is_empty();
        if item["class"] == "STAR" && item["columns"] == false && !item.has("expr") && is_of_tables {
            let columns = self.expand(item)?;
            self.scope().outputs.extend(columns);
            return Ok(true);
        }
        let (written, rewritten) = (item.clone(), self.rewritten);
        let mut column = self.value(item)?;
        if item.text("alias").is_empty() && rewritten != self.rewritten {
            item["alias"] = self.name_of(&written)?.into();
        }
        let has_star = item.any(&|own| own["class"] == "STAR");
        let unnests = item.any(&|own| ["unnest", "unlist"].contains(&own.text("function_name")));
        let scope = self.scope();
        if has_star && !column.is_measure || item["class"] == "STAR" {
            // Such a column keeps its name, unless it is given another.
            let columns = scope.visible.iter().map(|&own| scope.column(own).clone()).collect_vec();
            scope.outputs.extend(columns);
        }
        if !item.text("alias").is_empty() && !has_star {
            column.name = item.text("alias").into();
            scope.aliased.push(scope.outputs.len());
        }
        scope.outputs.push(column.clone());
        if unnests {
            scope.outputs.push(Column { name: String::new(), ..column });
        }
        Ok(!has_star && !unnests)
    }
}
