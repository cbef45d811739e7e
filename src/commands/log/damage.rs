//! Describes the damage in an embedded log's files for the operator.

use sra_events::log::Damage;

use crate::output::report;

/// Prints a line for each damaged place.
pub fn report_damage(all_damage: &[Damage]) {
    for damage in all_damage {
        report(describe_damage(damage));
    }
}

/// Says which offsets are damaged, and whether they can be repaired.
pub fn describe_damage(damage: &Damage) -> String {
    match damage {
        Damage::Mendable { offset, cause } => {
            format!("offset {offset} is damaged but can be mended: {cause}")
        }
        Damage::Lost { offsets } => {
            let first = offsets.start;
            let last = offsets.end - 1;
            if first == last {
                format!("offset {first} is damaged beyond repair")
            } else {
                format!("offsets {first} to {last} are damaged beyond repair")
            }
        }
    }
}
