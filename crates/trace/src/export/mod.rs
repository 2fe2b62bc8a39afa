//! Traces in other programs' formats. What is masked stays masked.

mod html;
mod pcapng;
mod vcd;

pub use html::html;
pub use pcapng::pcapng;
pub use vcd::vcd;

use cardrig_wire::Frequency;

use crate::{Event, Record, Records, TraceError};

/// Calls `visit` with each record of `slot`, and the clock that is then in force.
fn of_slot(
    records: impl Records,
    slot: usize,
    mut visit: impl FnMut(Frequency, Record) -> Result<(), TraceError>,
) -> Result<(), TraceError> {
    let mut frequency = None;
    for record in records {
        let record = record?;
        if record.slot != slot {
            continue;
        }
        if let Event::Start(start) = &record.event {
            frequency = Some(start.clock);
        }
        visit(frequency.ok_or(TraceError::NoSlot(slot))?, record)?;
    }
    frequency.map(drop).ok_or(TraceError::NoSlot(slot))
}
