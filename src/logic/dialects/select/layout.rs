//! ORDER BY and LIMIT, which apply to the columns of the output.

use sqlparser::ast::{self, Expr, LimitClause, OrderByKind, OrderBySort, SelectItem};

use super::projection::ordinal;
use super::scope::refuse;
use crate::base::{Error, Result};
use crate::logic::query::{Layout, Output, SortKey};

/// An item of SELECT. An aggregate stands by its low end.
pub struct Shown {
    pub name: String,
    pub output: Output,
}

fn ends(output: Output) -> Vec<Output> {
    if let Output::Low(at) = output { vec![output, Output::High(at)] } else { vec![output] }
}

fn limit(query: &ast::Query) -> Result<Option<u64>> {
    match &query.limit_clause {
        None => Ok(None),
        Some(clause @ LimitClause::LimitOffset { limit: Some(rows), offset: None, limit_by })
            if limit_by.is_empty() =>
        {
            rows.to_string().parse().map(Some).or_else(|_| refuse(clause.to_string().trim()))
        }
        Some(clause) => refuse(clause.to_string().trim()),
    }
}

/// One column, or both ends of an aggregate.
fn sorted_by(expression: &Expr, shown: &[Shown], written: &[SelectItem]) -> Result<Vec<Output>> {
    let name = match expression {
        Expr::Identifier(name) => name.value.as_str(),
        Expr::CompoundIdentifier(parts) => &parts[parts.len() - 1].value,
        _ => "",
    };
    let is_named = |own: &Shown, suffix: &str| format!("{}{suffix}", own.name).eq_ignore_ascii_case(name);
    let is_written = |item: &SelectItem| matches!(item, SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } if expr == expression);
    let by_text = written.iter().position(is_written).filter(|_| written.len() == shown.len());
    let by_name = shown.iter().position(|own| is_named(own, ""));
    let found =
        if matches!(expression, Expr::Identifier(_)) { by_name.or(by_text) } else { by_text.or(by_name) };
    if let Some(at) = ordinal(expression, shown.len())?.or(found) {
        return Ok(ends(shown[at].output));
    }
    let end = shown.iter().find_map(|own| match own.output {
        Output::Low(_) if is_named(own, "_low") => Some(own.output),
        Output::Low(at) if is_named(own, "_high") => Some(Output::High(at)),
        _ => None,
    });
    end.map_or_else(
        || refuse(format!("ORDER BY {expression}, which is no column of the output,")),
        |end| Ok(vec![end]),
    )
}

/// `written` is the list of the first SELECT.
pub fn layout(query: &ast::Query, shown: &[Shown], written: &[SelectItem]) -> Result<Layout> {
    let mut layout = Layout {
        shown: shown.iter().flat_map(|own| ends(own.output)).collect(),
        order: Vec::new(),
        limit: limit(query)?,
        offset: 0,
    };
    let keys = match query.order_by.as_ref().map(|order| &order.kind) {
        None => Vec::new(),
        Some(OrderByKind::All(options)) => vec![(layout.shown.clone(), options)],
        Some(OrderByKind::Expressions(keys)) => {
            let key = |key: &ast::OrderByExpr| match sorted_by(&key.expr, shown, written)? {
                both if both.len() == 2 && layout.limit.is_some() => {
                    let name =
                        &shown.iter().find(|own| own.output == both[0]).expect("it was found there").name;
                    Err(Error::new(format!("`{name}` is a range, so it does not say which rows LIMIT keeps"))
                        .help(format!("order by `{name}_low` or by `{name}_high`")))
                }
                outputs => Ok(outputs),
            };
            keys.iter().map(|own| Ok((key(own)?, &own.options))).collect::<Result<_>>()?
        }
    };
    for (outputs, options) in keys {
        if matches!(options.sort, Some(OrderBySort::Using(_))) {
            return refuse("ORDER BY with USING");
        }
        let (is_descending, nulls_first) =
            (options.sort == Some(OrderBySort::Desc), options.nulls_first == Some(true));
        layout.order.extend(outputs.into_iter().map(|output| SortKey { output, is_descending, nulls_first }));
    }
    Ok(layout)
}
