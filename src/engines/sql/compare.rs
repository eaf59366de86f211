//! The one meaning of equal and less, for values of any two types.
//!
//! Numbers compare exactly, whatever their types, and a float is the number of [`Value::float`]. Times and durations
//! compare whatever their units. Values of different kinds are unequal and have no order.
//!
//! [`Value::float`]: Value::float

use itertools::Itertools;

use super::operand::{Operand, quoted_string};
use crate::engines::sql::{self, template};
use crate::values::terms::{BLANK, NUMBER, TIME, special};
use crate::values::{Members, Operator, Terms, Type};

impl Operand {
    /// The condition that this is no blank node, if it could be one.
    pub fn named(&self) -> Option<String> {
        self.kind.may_be_blank().then(|| format!("NOT regexp_full_match({}, '{BLANK}')", self.sql))
    }

    /// SQL that is NULL for a blank node, which is not known to differ from anything.
    pub fn if_named(&self) -> String {
        self.named().map_or(self.sql.clone(), |named| format!("CASE WHEN {named} THEN {} END", self.sql))
    }

    /// SQL that DuckDB sorts as the values are ordered. `None` if some of them have no order.
    pub fn sort_key(&self) -> Option<String> {
        keys(self, Operator::Less, self).map(|[own, _]| own)
    }

    /// The same value in another type. One that the type lacks is an error, never a near value.
    pub fn convert(&self, kind: &Type) -> String {
        let nearest = self.nearest(kind);
        let Some(lost) = self.lost_as(kind) else { return nearest.sql };
        let cause = format!(
            " stands in one column with values of the type {kind}, which cannot hold it; declare one type where these columns are loaded"
        );
        let term = self.term();
        let cause = sql::text(&cause);
        format!("CASE WHEN {lost} THEN error({term} || {cause}) ELSE {} END", nearest.sql)
    }

    /// The condition that a type lacks this value. `None` if it lacks none.
    pub fn lost_as(&self, kind: &Type) -> Option<String> {
        let fits = self.constant.as_ref().is_some_and(|constant| constant.fits(kind));
        if fits || kind.holds(&self.kind) || *kind == Type::Unknown || kind.is_text() {
            return None;
        }
        let same = compare(self, Operator::Equal, &self.nearest(kind));
        Some(format!("({}) IS NOT NULL AND ({same}) IS NOT TRUE", self.sql))
    }

    /// The condition that this belongs to a datatype.
    pub fn is_among(&self, members: &Members) -> String {
        let (term, not) = (self.term(), if members.is_negated { "NOT " } else { "" });
        let bounds = [(">=", members.least), ("<=", members.greatest)].into_iter().filter_map(|(operator, bound)| {
            // What no HUGEINT holds lies beyond every bound, on the side of its sign.
            Some(format!("coalesce(try_cast({term} AS HUGEINT) {operator} {}, try_cast({term} AS DOUBLE) {operator} 0)", bound?))
        });
        sql::all_of(
            [format!("{not}regexp_full_match({term}, {})", sql::text(&members.pattern))]
                .into_iter()
                .chain(bounds),
        )
    }

    /// A constant takes the type of the column that it meets, if that holds it, so that DuckDB can skip row groups.
    fn facing(&self, other: &Type) -> Self {
        match &self.constant {
            Some(value) if value.fits(other) => Self::constant_as(value, other.clone()),
            // In a table, text may stand for a literal of any datatype. A constant of SPARQL or OWL is a string.
            Some(_) if self.kind == Type::Text => Self { kind: Type::Rdf(Terms::Plain), ..self.clone() },
            _ => self.clone(),
        }
    }

    fn nanoseconds(&self) -> String {
        let value = format!("({})", self.sql);
        let (count, unit) = match self.kind {
            Type::Duration(unit) => return format!("{value}::HUGEINT * {}", 10u64.pow(9 - u32::from(unit))),
            _ if self.kind.is_interval() => return format!("epoch_us({value})::HUGEINT * 1000"),
            Type::Date => (format!("({value} - DATE '1970-01-01')"), 86_400_000_000_000u64),
            Type::Timestamp => (format!("epoch_us({value}::TIMESTAMP)"), 1000),
            _ => (format!("epoch_ns({value})"), 1),
        };
        template!("values/nanoseconds", value, count, unit)
    }

    /// Of an integer: on which side it lies of the nearest float.
    fn side(&self) -> String {
        let value = &self.sql;
        let beyond = format!("sign(({value})::HUGEINT - ({value})::DOUBLE::HUGEINT)");
        format!("CASE WHEN abs(({value})::DOUBLE) < 9007199254740992 THEN 0 ELSE {beyond} END")
    }

    /// See `term_order` in `sql/values.sql`.
    pub fn term_order(&self) -> String {
        let [number, time, unordered] = [NUMBER, TIME, &special()].map(sql::text);
        let value = self.term();
        let quoted_string = quoted_string();
        template!("values/term_order", value, number, time, unordered, quoted_string)
    }
}

/// SQL for each of two values such that DuckDB's own operator compares them rightly, if there is such.
/// Different values of one side have different keys, so the keys can also be hashed, grouped and sorted.
pub fn keys(left: &Operand, operator: Operator, right: &Operand) -> Option<[String; 2]> {
    let (both, common) = ([left, right], left.kind.unite(&right.kind));
    if both.iter().any(|own| own.kind == Type::Unknown) {
        return Some(["NULL".into(), "NULL".into()]);
    }
    let categories = both.iter().find_map(|own| match &own.kind {
        Type::Category(categories) if operator.is_order() && common.is_text() => Some(categories),
        _ => None,
    });
    if let Some(categories) = categories {
        let list = categories.iter().map(|category| sql::text(category)).join(", ");
        return Some(both.map(|own| format!("list_position([{list}]::VARCHAR[], {})", own.sql)));
    }
    if operator.is_order() && !common.is_ordered() {
        return None;
    }
    if both.iter().all(|own| common.holds(&own.kind)) {
        let key = |own: &Operand| match own.nearest(&common) {
            nearest if operator == Operator::NotEqual => nearest.if_named(),
            nearest => nearest.sql,
        };
        return Some(both.map(key));
    }
    (common.is_time() || common.is_interval() || matches!(common, Type::Duration(_)))
        .then(|| both.map(Operand::nanoseconds))
}

/// The same in one plain type, so that the keys can be compared outside DuckDB too.
pub fn coded_keys(left: &Operand, operator: Operator, right: &Operand) -> Option<[String; 2]> {
    let (common, both) = (left.kind.unite(&right.kind), [left, right]);
    let is_plain =
        |own: &&Operand| !matches!(own.kind, Type::Unknown | Type::Other(_)) && own.kind.sql() != "UHUGEINT";
    let keys = keys(left, operator, right).filter(|_| both.iter().all(is_plain))?;
    // Timestamps differ in their units.
    let has_units = common == Type::Timestamp;
    Some(keys.map(|key| if has_units { format!("({key})::TIMESTAMP") } else { key }))
}

/// The condition. It is NULL or false if a value is NULL.
pub fn compare(left: &Operand, operator: Operator, right: &Operand) -> String {
    let (left, right) = (left.facing(&right.kind), right.facing(&left.kind));
    if let Some([one, other]) = keys(&left, operator, &right) {
        return format!("{one} {operator} {other}");
    }
    let both = [&left, &right];
    if !both.iter().all(|own| own.kind.is_number()) {
        let [one, other] = both.map(Operand::term_order);
        return format!("(({one})[1] = ({other})[1] AND {one} {operator} {other})");
    }
    // No type holds both. The nearest floats decide unless they are equal, and DuckDB can join on them.
    let [one, other] = both.map(Operand::nearest_float);
    let is_quick = both.iter().all(|own| own.kind.is_float() || own.kind == Type::Int);
    let [fine, other_fine] = both.map(|own| match is_quick {
        true if own.kind.is_float() => "0".into(),
        true => own.side(),
        false if operator.is_order() => own.term_order(),
        false => own.term(),
    });
    let exact = format!(
        "CASE WHEN {one} = {other} THEN {fine} {operator} {other_fine} ELSE {one} {operator} {other} END"
    );
    match operator {
        Operator::Equal => format!("({one} = {other} AND {fine} = {other_fine})"),
        Operator::NotEqual => exact,
        Operator::Less | Operator::LessOrEqual => format!("({one} <= {other} AND {exact})"),
        Operator::Greater | Operator::GreaterOrEqual => format!("({one} >= {other} AND {exact})"),
    }
}
