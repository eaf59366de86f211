//! The verdicts and their witnesses, as `check` prints them.

use std::fmt;

use itertools::Itertools;

use super::remedy::Remedy;
use super::witness::{Tie, Witness};
use super::{Checked, Verdict};
use crate::base::visible;

impl fmt::Display for Checked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let word = |verdict: Verdict| format!("{verdict:?}").to_lowercase();
        let weak = word(self.acyclic);
        let strong = word(self.strongly_acyclic);
        writeln!(
            f,
            "No mistakes found.\nacyclic: {weak}\nstrongly_acyclic: {strong}\ndecisive: {}",
            word(self.decisive)
        )?;
        match (self.acyclic, self.acyclic_up_to_level) {
            (Verdict::Yes, _) => writeln!(f, "No preference is ever dropped.")?,
            (_, 0) => writeln!(f, "No level is proved acyclic.")?,
            (_, level) => writeln!(
                f,
                "The rules are acyclic up to level {level}, so those preferences are never dropped."
            )?,
        }
        self.reason.iter().try_for_each(|reason| writeln!(f, "Unknown because {}.", visible(reason)))?;
        self.decisive_reason
            .iter()
            .try_for_each(|reason| writeln!(f, "Not proved decisive, because {}.", visible(reason)))?;
        match &self.shard_key {
            Some(keys) if keys.is_empty() => writeln!(f, "shard key: any")?,
            Some(keys) => writeln!(f, "shard key: {}", visible(&keys.join("; ")))?,
            None => writeln!(
                f,
                "shard key: none, since {}",
                visible(self.unsharded.as_deref().unwrap_or_default())
            )?,
        }
        self.witness.iter().try_for_each(|witness| witness.fmt(f))?;
        self.tie.iter().try_for_each(|tie| tie.fmt(f))
    }
}

fn list(f: &mut fmt::Formatter<'_>, heading: &str, lines: &[String]) -> fmt::Result {
    writeln!(f, "{heading}")?;
    lines.iter().try_for_each(|line| writeln!(f, "  {}", visible(line)))
}

impl fmt::Display for Tie {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        list(f, "\nThese rows have several repairs:", &self.facts)?;
        if self.open.len() != self.facts.len() {
            list(f, "The repairs differ in:", &self.open)?;
        }
        let Some(Remedy { line, replaces, is_complete }) = &self.remedy else { return Ok(()) };
        let names = replaces.iter().map(|name| format!("`{}`", visible(name))).join(", ");
        let heading = match (is_complete, replaces.is_empty()) {
            (true, true) => "No data leaves a tie if you add:".into(),
            (true, false) => format!("No data leaves a tie if you drop {names}, and add:"),
            (false, _) => "These rows have one repair, though others may not, if you add:".into(),
        };
        list(f, &heading, std::slice::from_ref(line))
    }
}

impl fmt::Display for Witness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        list(f, "\nWith these rows:", &self.facts)?;
        let among = if self.in_conflict { "" } else { ", among facts that do not all conflict" };
        writeln!(f, "the rules make this cycle{among}:")?;
        for step in &self.cycle {
            writeln!(
                f,
                "  {}",
                visible(&format!(
                    "{} over {}, by `{}` at level {}",
                    step.better, step.worse, step.rule, step.level
                ))
            )?;
        }
        self.suggested_keys.iter().try_for_each(|key| {
            writeln!(f, "If the metadata never has two such rows, say so: {}", visible(key))
        })
    }
}
