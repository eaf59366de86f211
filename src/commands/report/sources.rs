//! The accuracy of each source under `prefer reliable`.

use serde::Serialize;

use crate::base::{Result, shortened};
use crate::engines::sql::template;
use crate::logic::Poll;
use crate::session::Session;

const SOURCES: usize = 40;

#[derive(Serialize)]
struct Source {
    name: Option<String>,
    percent: String,
    claims: u64,
}

#[derive(Serialize)]
pub struct Sources {
    relation: String,
    shown: Vec<Source>,
    total: u64,
}

impl Sources {
    pub fn of(session: &Session, poll: &Poll) -> Result<Self> {
        let select = template!("reliability/by_source", poll = poll.number(), most = SOURCES);
        let records: Vec<(Option<String>, f64, u64, u64)> = session.database.records(&select)?;
        let total = records.first().map_or(0, |&(.., total)| total);
        let shown = records.into_iter().map(|(name, accuracy, claims, _)| Source {
            name: name.map(|name| shortened(&name, 120)),
            percent: format!("{:.1}", 100.0 * accuracy),
            claims,
        });
        Ok(Self {
            relation: session.theory().schema.name(poll.relation).into(),
            shown: shown.collect(),
            total,
        })
    }
}
