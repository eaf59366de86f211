//! An explanation as readable text.

use std::fmt::{self, Display, Formatter};

use itertools::Itertools;

use super::votes::{Cell, Voter};
use super::{Afterwards, Cause, Conflict, Excerpt, Explanation, FactConflicts, GradedRow, Order, Rival};
use crate::base::{counted, grouped, visible};
use crate::load::Fact;
use crate::reason::disputes::{Dropped, Step};

struct Writer<'a, 'f> {
    explanation: &'a Explanation,
    out: &'a mut Formatter<'f>,
    is_cut: bool,
}

impl Writer<'_, '_> {
    fn line(&mut self, indent: usize, text: impl Display) -> fmt::Result {
        writeln!(self.out, "{:width$}{}", "", visible(&text.to_string()), width = 2 * indent)
    }

    fn row(&self, fact: Fact) -> &GradedRow {
        let facts = &self.explanation.facts;
        &facts[facts.partition_point(|known| known.row.fact < fact)]
    }

    fn name(&self, fact: Fact) -> String {
        self.row(fact).row.reference()
    }

    fn fact(&mut self, indent: usize, lead: &str, fact: Fact) -> fmt::Result {
        let GradedRow { row, holds } = self.row(fact);
        let status = match *holds {
            _ if fact < 0 => "metadata, taken as true",
            "iar" => "in every repair",
            "brave" => "in some repairs",
            "none" => "in no repair",
            _ => "its fate is unknown",
        };
        let (first, second) =
            (format!("{lead}[{}] {}", row.reference(), row.text), format!("{}; {status}", row.place()));
        self.line(indent, first)?;
        self.line(indent, format!("{:1$}{second}", "", lead.len()))
    }

    fn excerpt<T>(
        &mut self,
        indent: usize,
        excerpt: &Excerpt<T>,
        noun: &str,
        write: impl Fn(&mut Self, &T) -> fmt::Result,
    ) -> fmt::Result {
        excerpt.shown.iter().try_for_each(|item| write(self, item))?;
        self.is_cut |= excerpt.left_out > 0;
        if excerpt.left_out > 0 {
            self.line(indent, format!("({} not shown)", counted(excerpt.left_out, noun)))
        } else {
            Ok(())
        }
    }

    fn step(&self, step: &Step) -> String {
        let better = self.name(step.better);
        let worse = self.name(step.worse);
        format!("{better} over {worse} by `{}` at level {}", step.rule, step.level)
    }

    fn dropped(&mut self, indent: usize, dropped: &Dropped) -> fmt::Result {
        let names = dropped.cycle.iter().map(|step| self.name(step.better));
        let cycle = names.chain(dropped.cycle.first().map(|step| self.name(step.better))).join(" > ");
        let reason = if dropped.on_cycle { "it is on the cycle" } else { "--cycles up stopped at the cycle" };
        self.line(indent, format!("dropped: {}, since {reason} {cycle}", self.step(&dropped.preference)))?;
        let rest = dropped.cycle.iter().skip(usize::from(dropped.on_cycle));
        let others = rest.map(|step| self.step(step)).collect_vec();
        // In a cycle of two, the other preference stands beside this one already.
        others.iter().filter(|_| others.len() > 1).try_for_each(|step| self.line(indent + 1, step))
    }

    fn rival(&mut self, indent: usize, fact: Fact, rival: &Rival) -> fmt::Result {
        self.fact(indent, "- ", rival.fact)?;
        let (own, other) = (self.name(fact), self.name(rival.fact));
        let verdict = match (&rival.preference, rival.order) {
            (Some(step), Order::Beaten) => {
                format!("{own} beats it, by `{}` at level {}", step.rule, step.level)
            }
            (Some(step), _) => format!("it beats {own}, by `{}` at level {}", step.rule, step.level),
            (None, _) if self.explanation.repairs == "subset" => {
                "a tie: subset repairs ignore the preferences".into()
            }
            (None, _) if rival.dropped.is_empty() => format!("a tie: no rule orders {own} and {other}"),
            (None, _) => format!("a tie: no preference that is kept orders {own} and {other}"),
        };
        self.line(indent + 1, verdict)?;
        rival.dropped.iter().try_for_each(|dropped| self.dropped(indent + 1, dropped))?;
        rival.conflicts.iter().try_for_each(|conflicts| self.conflicts(indent + 1, rival.fact, conflicts))
    }

    fn conflicts(&mut self, indent: usize, fact: Fact, conflicts: &Excerpt<Conflict>) -> fmt::Result {
        let name = self.name(fact);
        self.excerpt(indent, conflicts, "further conflict", |writer, conflict| {
            let company = match conflict.rivals[..] {
                [] if conflict.is_of_foreign_key => "by itself: it has no parent in the data",
                [] => "by itself",
                _ => "with",
            };
            writer.line(indent, format!("{name} breaks `{}` {company}", conflict.constraint))?;
            conflict.rivals.iter().try_for_each(|rival| writer.rival(indent, fact, rival))
        })
    }

    fn standing(&mut self, standing: &FactConflicts) -> fmt::Result {
        self.fact(1, "", standing.fact)?;
        self.conflicts(2, standing.fact, &standing.conflicts)
    }

    fn afterwards(&mut self, afterwards: &Afterwards) -> fmt::Result {
        let Afterwards { fact, constraint, parents, .. } = afterwards;
        self.fact(1, "", *fact)?;
        let why = match (parents.shown.is_empty(), afterwards.always) {
            (true, _) => format!("is a tombstone under `{constraint}`: it may win, and is then left out"),
            (_, true) => format!("is an orphan under `{constraint}`: no repair keeps a parent"),
            _ => format!("is an orphan under `{constraint}` wherever it loses every parent"),
        };
        self.line(2, format!("{} {why}", self.name(*fact)))?;
        self.excerpt(2, parents, "further parent", |writer, parent| writer.fact(2, "- ", *parent))
    }

    fn votes(&mut self, Cell { rule, field, key, values }: &Cell) -> fmt::Result {
        writeln!(self.out)?;
        self.line(0, format!("The votes on {field} for ({key}), as `{rule}` weighs them:"))?;
        self.excerpt(1, values, "further value", |writer, own| {
            writer.line(1, format!("{}: score {:.2}, belief {:.2}", own.value, own.score, own.belief))?;
            writer.excerpt(
                2,
                &own.sources,
                "further source",
                |writer, Voter { source, votes, weight, accuracy }| {
                    let (source, votes) = (source.as_deref().unwrap_or("null"), counted(votes, "vote"));
                    writer.line(
                        2,
                        format!("{source}: {votes} of weight {weight:.2}, at accuracy {accuracy:.2}"),
                    )
                },
            )
        })
    }

    fn cause(&mut self, cause: &Cause, heading: &str) -> fmt::Result {
        writeln!(self.out, "\n{heading}")?;
        cause.facts.iter().try_for_each(|standing| self.standing(standing))?;
        cause
            .rules
            .iter()
            .try_for_each(|rule| self.line(1, format!("through the rule `{}`: {}", rule.name, rule.text)))
    }

    fn verdict(&mut self) -> fmt::Result {
        let Explanation { subject, repairs, holds, semantics, verdict, candidate, .. } = self.explanation;
        let extent = match *holds {
            _ if !candidate => "does not hold, even if conflicts are ignored: no facts support it".into(),
            "iar" => format!("holds in every {repairs} repair, from facts that all of them keep"),
            "ar" => format!("holds in every {repairs} repair, though not from the same facts in all"),
            "brave" => format!("holds in some {repairs} repairs, but not in all"),
            "none" => format!("holds in no {repairs} repair"),
            _ => "could not be graded before the timeout".into(),
        };
        self.line(0, format!("{subject} {extent}."))?;
        let under = verdict.map_or(String::new(), |verdict| {
            format!(" Under {semantics} it {}.", if verdict { "holds" } else { "does not hold" })
        });
        self.line(0, format!("Its grade is {holds}.{under}"))
    }
}

impl Display for Explanation {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let mut writer = Writer { explanation: self, out, is_cut: false };
        writer.verdict()?;
        let total = self.causes.shown.len() + self.causes.left_out;
        let heading = match self.holds {
            "ar" if self.complete => {
                writeln!(writer.out, "\nEvery repair keeps one of {} causes.", grouped(total))?;
                "One cause:"
            }
            "iar" => "Supported by:",
            _ => "Some repair keeps this support:",
        };
        writer.excerpt(0, &self.causes, "further cause", |writer, cause| writer.cause(cause, heading))?;
        if let Some(counterexample) = &self.counterexample {
            if !counterexample.kept.shown.is_empty() {
                writeln!(writer.out, "\nOne repair keeps these facts, which defeat every cause:")?;
                writer.excerpt(1, &counterexample.kept, "further fact", |writer, fact| {
                    writer.fact(1, "", *fact)
                })?;
            }
            writeln!(writer.out, "\nThat repair leaves out:")?;
            writer.excerpt(1, &counterexample.defeated, "further fact", Writer::standing)?;
        }
        if !self.afterwards.shown.is_empty() {
            writeln!(writer.out, "\nLeft out after a repair is chosen:")?;
            writer.excerpt(1, &self.afterwards, "further fact", Writer::afterwards)?;
        }
        writer.excerpt(0, &self.votes, "further cell", Writer::votes)?;
        if !self.complete {
            writeln!(
                writer.out,
                "\nThe search for evidence stopped early, so what is shown is true but proves only part of the grade."
            )?;
        }
        if writer.is_cut {
            writeln!(
                writer.out,
                "\nCut at depth {} and {} in a list; --depth and --width show more.",
                self.cut.depth,
                counted(self.cut.width, "item")
            )?;
        }
        Ok(())
    }
}
