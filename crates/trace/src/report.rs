//! Where a card's time and wear went.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use cardrig_wire::{Cycles, Frequency};
use serde::{Serialize, Serializer};

use crate::selection::{Access, Path, Selection};
use crate::session::{Spent, Step, Steps, What};
use crate::{Event, Record, Records, TraceError};

/// The account of one slot.
#[derive(Debug, Default, Serialize)]
pub struct Report {
    slot: usize,
    card: String,
    os: String,
    imported: bool,
    apdus: u64,
    total: Times,
    /// The seconds of `total` that rest on estimates.
    estimated: f64,
    #[serde(serialize_with = "as_list")]
    commands: BTreeMap<String, Row>,
    page_writes: u64,
    bytes_written: u64,
    pages_written: usize,
    worst_wear: u32,
    endurance: Option<u32>,
    peak_ram: Option<usize>,
    ram: Option<usize>,
    read_twice: Vec<Repetition>,
}

/// Seconds.
#[derive(Clone, Copy, Debug, Default, Serialize)]
struct Times {
    seconds: f64,
    wire: f64,
    eeprom: f64,
    cryptography: f64,
    other: f64,
}

#[derive(Debug, Default, Serialize)]
struct Row {
    name: String,
    count: u64,
    #[serde(flatten)]
    times: Times,
}

#[derive(Debug, Serialize)]
struct Repetition {
    file: String,
    /// The bytes that the host had already.
    bytes: usize,
}

fn slowest_first(rows: &BTreeMap<String, Row>) -> Vec<&Row> {
    let mut rows: Vec<_> = rows.values().collect();
    rows.sort_by(|a, b| b.times.seconds.total_cmp(&a.times.seconds).then(b.count.cmp(&a.count)));
    rows
}

fn as_list<S: Serializer>(rows: &BTreeMap<String, Row>, serializer: S) -> Result<S::Ok, S::Error> {
    slowest_first(rows).serialize(serializer)
}

fn seconds(clock: Frequency, cycles: Cycles) -> f64 {
    cycles.0 as f64 / f64::from(clock.hertz())
}

impl Times {
    fn add(&mut self, clock: Frequency, spent: &Spent) {
        self.seconds += seconds(clock, spent.total());
        self.wire += seconds(clock, spent.wire);
        self.eeprom += seconds(clock, spent.eeprom);
        self.cryptography += seconds(clock, spent.cryptography);
        self.other += seconds(clock, spent.other);
    }
}

/// What has been read of a file since it was last changed.
#[derive(Default)]
struct Reading {
    offsets: BTreeSet<usize>,
    records: BTreeSet<u8>,
    repeated: usize,
}

struct Tally {
    report: Report,
    clock: Frequency,
    pages: BTreeSet<usize>,
    selection: Selection,
    files: BTreeMap<Path, Reading>,
}

impl Tally {
    fn new(slot: usize) -> Self {
        let (pages, selection, files) = Default::default();
        let report = Report { slot, ..Report::default() };
        Self { report, clock: Frequency::DEFAULT, pages, selection, files }
    }

    fn record(&mut self, record: &Record) {
        let report = &mut self.report;
        match record.event {
            Event::Eeprom { page, wear, bytes, .. } => {
                report.page_writes += 1;
                report.bytes_written = report.bytes_written.saturating_add(bytes as u64);
                report.worst_wear = report.worst_wear.max(wear);
                self.pages.insert(page);
            }
            Event::Ram { peak } => report.peak_ram = report.peak_ram.max(Some(peak)),
            _ => {}
        }
    }

    fn step(&mut self, step: Step) {
        let name = match step.what {
            What::Insertion(start) => {
                let report = &mut self.report;
                (report.card, report.os, report.imported) = (start.card, start.os, start.imported);
                (report.ram, report.endurance) =
                    start.chip.map(|own| (own.ram, own.endurance)).unzip();
                self.clock = start.clock;
                return;
            }
            What::StartUp { .. } => {
                self.selection.reset();
                "(start-up)".into()
            }
            What::Exchange(exchange) => {
                let response = exchange.response().unwrap_or_default();
                let access = self.selection.observe(&exchange.command.filled(), &response);
                access.into_iter().for_each(|(path, access)| self.access(path, access));
                self.report.apdus += 1;
                exchange.name
            }
        };
        let row =
            self.report.commands.entry(name.clone()).or_insert(Row { name, ..Row::default() });
        row.count += 1;
        row.times.add(self.clock, &step.spent);
        self.report.total.add(self.clock, &step.spent);
        self.report.estimated += seconds(self.clock, step.spent.estimated);
    }

    fn access(&mut self, path: Path, access: Access) {
        let file = self.files.entry(path).or_default();
        match access {
            // One byte is how OpenSC tells an EF from a DF.
            Access::Read { offset, data } if data.len() > 1 => {
                file.repeated +=
                    (offset..offset + data.len()).filter(|&at| !file.offsets.insert(at)).count();
            }
            Access::Record { number: Some(number), data } if !file.records.insert(number) => {
                file.repeated += data.len();
            }
            Access::Changed(_) => *file = Reading { repeated: file.repeated, ..Reading::default() },
            _ => {}
        }
    }

    fn finish(self) -> Report {
        let repeated = self.files.into_iter().filter(|(_, file)| file.repeated > 0);
        let read_twice =
            repeated.map(|(path, own)| Repetition { file: path.to_string(), bytes: own.repeated });
        Report { pages_written: self.pages.len(), read_twice: read_twice.collect(), ..self.report }
    }
}

impl Report {
    /// One for each slot.
    pub fn of(records: impl Records) -> Result<Vec<Self>, TraceError> {
        let (mut steps, mut tallies) = (Steps::default(), BTreeMap::new());
        for record in records {
            let record = record?;
            let tally = tallies.entry(record.slot).or_insert_with(|| Tally::new(record.slot));
            tally.record(&record);
            steps.push(&record).into_iter().for_each(|step| tally.step(step));
        }
        while let Some(step) = steps.pop() {
            tallies.entry(step.slot).and_modify(|tally| tally.step(step));
        }
        Ok(tallies.into_values().map(Tally::finish).collect())
    }
}

impl fmt::Display for Times {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all = [self.seconds, self.wire, self.eeprom, self.cryptography, self.other];
        all.iter().try_for_each(|seconds| write!(f, " {:>11.1}", 1e3 * seconds))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { slot, card, apdus, total, page_writes, bytes_written, pages_written, .. } = self;
        let card = card.replace('\n', " ");
        writeln!(
            f,
            "Slot {slot}: {card}, {apdus} APDUs in {:.3} s of the card's time\n",
            total.seconds
        )?;
        let width =
            self.commands.keys().map(|name| name.chars().count()).fold(12, usize::max).min(60);
        write!(f, "{:width$} {:>7}", "Milliseconds", "count")?;
        ["total", "wire", "EEPROM", "crypto", "other"]
            .iter()
            .try_for_each(|own| write!(f, " {own:>11}"))?;
        for Row { name, count, times } in slowest_first(&self.commands) {
            write!(f, "\n{:width$} {count:>7}{times}", name.replace('\n', " "))?;
        }
        writeln!(f, "\n{:width$} {:>7}{total}\n", "All", "")?;

        let of = |most: Option<String>| most.map(|most| format!(" of {most}")).unwrap_or_default();
        let share = 100.0 * self.estimated / total.seconds.max(f64::MIN_POSITIVE);
        if self.imported {
            writeln!(
                f,
                "Estimates   the wire time, {share:.0} %; the rest is as the host saw it, and cannot be split"
            )?;
        } else {
            writeln!(f, "Estimates   {share:.0} % of the time rests on estimated costs")?;
            writeln!(
                f,
                "Written     {bytes_written} bytes, in {page_writes} writes to {pages_written} pages"
            )?;
        }
        if *page_writes > 0 {
            let endurance = of(self.endurance.map(|own| own.to_string()));
            writeln!(
                f,
                "Wear        the worst of those has had {}{endurance} writes",
                self.worst_wear
            )?;
        }
        if let Some(peak) = self.peak_ram {
            writeln!(f, "Peak RAM    {peak}{} bytes", of(self.ram.map(|own| own.to_string())))?;
        }
        let files = self.read_twice.iter().map(|own| format!("{} ({} bytes)", own.file, own.bytes));
        let files = files.collect::<Vec<_>>().join("\n            ");
        write!(f, "Read twice  {}", if files.is_empty() { "nothing" } else { &files })
    }
}
