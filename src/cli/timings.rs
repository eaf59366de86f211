//! What `--timings` prints: the time of each stage, and the route that the facts in conflict took.

use crate::base::{counted, grouped};
use crate::output::text_table;
use crate::reason::routes;
use crate::session::{Session, Stage};

fn stages(stages: &[Stage]) -> String {
    let row = |stage: &Stage| {
        let seconds = if stage.reused { "reused".into() } else { format!("{:.3}", stage.seconds) };
        vec![stage.name.clone(), grouped(stage.rows), seconds]
    };
    text_table(&["stage", "rows", "seconds"], |at| at > 0, stages.iter().map(row))
}

fn routes(session: &Session) -> String {
    let (built, theory) = (&session.built, session.theory());
    let mut rows = vec![vec!["ranks".into(), grouped(built.routes.ranked), String::new()]];
    if built.routes.in_matrices > 0 {
        let cause = "the preferences are no ranking, or a constraint orders the rows".into();
        rows.push(vec!["matrices".into(), grouped(built.routes.in_matrices), cause]);
    }
    for (why, fallback) in &built.routes.fallbacks {
        let route = match fallback.twins < fallback.facts {
            true => format!("pairs of {}", counted(fallback.twins, "twin")),
            false => "pairs".into(),
        };
        rows.push(vec![route, grouped(fallback.facts), routes::explain(*why, theory)]);
    }
    if built.conflicts.facts_in_conflict > 0 {
        let cause = routes::explain_listed(&built.conflicts, theory);
        rows.push(vec!["pairs".into(), grouped(built.conflicts.facts_in_conflict), cause]);
    }
    text_table(&["route", "facts", "because"], |at| at == 1, rows)
}

pub fn of(session: &Session) -> String {
    format!("{}\n\n{}\n", stages(&session.store.borrow().stages), routes(session))
}
