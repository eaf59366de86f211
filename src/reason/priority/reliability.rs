//! `prefer reliable`: runs the statements of `sql/reliability.sql`, which has the method.

use itertools::Itertools;

use crate::base::Result;
use crate::engines::sql::{self, aliased, template};
use crate::engines::{Database, INTERNAL};
use crate::load::table_of;
use crate::logic::compile::Ballot;
use crate::logic::{Poll, Theory};

const ROUNDS: usize = 5;

/// Makes the tables that the rules of the polls read, and fills `_tiebreak.poll_results`.
pub fn learn(database: &Database, theory: &Theory) -> Result<()> {
    let earlier = database.rows(&template!("reliability/earlier_tables"))?;
    database.drop_tables(earlier.iter().map(|row| format!("{INTERNAL}.{}", row[0])))?;
    database.execute(&template!("reliability/table"))?;
    theory.polls().into_iter().try_for_each(|poll| run(database, theory, poll))
}

fn count_votes(database: &Database, ballot: &Ballot, sources: &str) -> Result<String> {
    let links = sql::numbered("l", ballot.links.len());
    let select = template!(
        "reliability/votes",
        sources,
        rows = ballot.rows,
        source = ballot.source,
        values = aliased("l", ballot.links.clone()),
        links = links.join(", "),
        key = links[..ballot.keys].join(", "),
        known = sql::all_of(links.iter().map(|link| format!("{link} IS NOT NULL")))
    );
    database.temporary("votes", &select)
}

fn run(database: &Database, theory: &Theory, poll: &Poll) -> Result<()> {
    let ballots = (0..poll.fields.len()).map(|field| Ballot::new(theory, poll, field)).collect_vec();
    let sources =
        template!("reliability/sources", source = ballots[0].source, rows = table_of(poll.relation));
    let sources = database.temporary("sources", &sources)?;
    let votes: Vec<String> = ballots.iter().map(|own| count_votes(database, own, &sources)).try_collect()?;
    let of_fields = |stem, select: fn(usize, &str) -> String| {
        database.temporary(stem, &sql::union_all(votes.iter().enumerate().map(|(at, own)| select(at, own))))
    };
    let claims = of_fields("claims", |field, votes| template!("reliability/claims", field, votes))?;
    let mut beliefs =
        of_fields("beliefs", |field, votes| template!("reliability/first_beliefs", field, votes))?;
    let mut accuracies = String::new();
    for _ in 0..ROUNDS {
        database.drop_tables(Some(accuracies).filter(|earlier| !earlier.is_empty()))?;
        accuracies = database
            .temporary("accuracies", &template!("reliability/accuracies", beliefs, claims, sources))?;
        let next = database.temporary("beliefs", &template!("reliability/beliefs", beliefs, accuracies))?;
        database.drop_tables([std::mem::replace(&mut beliefs, next)])?;
    }
    for (field, (ballot, votes)) in ballots.iter().zip(&votes).enumerate() {
        let links = sql::numbered("l", ballot.links.len()).join(", ");
        database.execute(&template!(
            "reliability/scores",
            table = ballot.scores,
            links,
            votes,
            beliefs,
            field
        ))?;
    }
    database.execute(&template!(
        "reliability/results",
        claims,
        sources,
        accuracies,
        poll = poll.number(),
        relation = sql::text(theory.schema.name(poll.relation)),
        fields = poll.fields.iter().map(|(name, _)| sql::text(name)).join(", ")
    ))?;
    database.drop_tables(votes.into_iter().chain([sources, claims, beliefs, accuracies]))
}
