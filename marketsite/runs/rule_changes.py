"""The place of `old_runs.rule_changes` in release 1.1.0."""

from marketsite.market.old_runs.rule_changes import rule_changes as rule_changes
