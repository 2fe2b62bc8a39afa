//! Fitting a chip's costs to the times in a log.
//!
//! The log's commands are played on a card, which tells what work each takes and how long it is on
//! the wire. The rest of the log's time is then shared out among the costs.

use std::fmt::Write;

use cardrig_chip::Cost;
use cardrig_emulator::Error;
use cardrig_trace::Event;
use cardrig_trace::secrets::HIDDEN_PIN;
use cardrig_trace::session::{Step, What};
use cardrig_wire::{Cycles, Frequency};

use crate::fit::{Factor, Sample, fit};
use crate::{Player, quoted};

/// The fewest commands, and the largest relative error, of a cost that counts as measured.
const FEWEST: usize = 3;
const WORST: f64 = 0.25;
/// Erasing and writing always come together, so they get one factor.
const PAGE: [&str; 2] = ["page-erase", "page-write"];

/// What a log tells of one entry of the cost table.
#[derive(Clone, Debug)]
struct Entry {
    name: String,
    cost: Cost,
    commands: usize,
    factor: Factor,
}

/// What a log tells of a chip.
#[derive(Clone, Debug)]
pub struct Calibration {
    entries: Vec<Entry>,
    used: usize,
    /// The commands that the card answers otherwise than the log's.
    unlike: usize,
    /// The median by which the fitted costs miss a command's time, in seconds.
    left: f64,
    /// How many times ours the wire time seems to be.
    wire: Factor,
}

impl Entry {
    fn is_measured(&self) -> bool {
        self.commands >= FEWEST && self.factor.error < WORST * self.factor.value
    }

    fn percent(&self) -> f64 {
        100.0 * self.factor.error / self.factor.value
    }
}

fn seconds(clock: Frequency, cycles: Cycles) -> f64 {
    clock.duration(cycles).as_secs_f64()
}

/// The seconds that the work in `events` is charged to each of `costs`, and the card's busy time.
fn parts(
    events: Vec<(Cycles, Event)>,
    costs: &[(String, Cost)],
    clock: Frequency,
) -> (Vec<f64>, Cycles) {
    let (mut parts, mut began, mut busy) = (vec![0.0; costs.len()], Cycles(0), Cycles(0));
    let index = |name: &str| costs.iter().position(|own| own.0 == name);
    let nominal =
        |cost: &Cost| 1e-6 * f64::from(cost.micros) + seconds(clock, Cycles(cost.cycles.into()));
    for (at, event) in events {
        let (index, time) = match event {
            Event::Command { .. } => {
                began = at;
                continue;
            }
            Event::Response { .. } => {
                busy = at - began;
                continue;
            }
            Event::Eeprom { end, .. } => (index(PAGE[1]), seconds(clock, end - at)),
            Event::Work { cost: Some(charge), .. } => {
                let index = index(&charge.entry);
                (index, index.map_or(0.0, |index| charge.units * nominal(&costs[index].1)))
            }
            _ => continue,
        };
        index.into_iter().for_each(|index| parts[index] += time);
    }
    (parts, busy)
}

/// Fits the costs of the card in `player` to the log called `name`.
pub fn calibrate(
    name: &str,
    steps: impl Iterator<Item = Result<Step, Error>>,
    player: &mut Player,
) -> Result<Calibration, Error> {
    let (clock, now, mut costs) = (player.reader.clock(), player.reader.now(), Vec::new());
    if let Some(card) = player.reader.card_mut() {
        card.start_trace(now, clock, true);
        costs.extend(
            card.chip().costs.entries().into_iter().map(|(name, cost)| (name, cost.clone())),
        );
    }
    let (mut samples, mut wires, mut unlike, mut log_clock) = (Vec::new(), Vec::new(), 0, clock);
    for step in steps {
        let Step { what, spent, .. } = step?;
        let (began, mut is_alike) = (player.reader.now(), None);
        match what {
            What::Insertion(start) => log_clock = start.clock,
            What::StartUp { protocol, .. } => player.start(protocol),
            What::Exchange(seen) => {
                let length = |own: Option<Vec<u8>>| own.map(|bytes| bytes.len());
                let own = player.play(&seen);
                let same = own.status() == seen.status()
                    && length(own.response()) == length(seen.response());
                is_alike =
                    (seen.command.0 != HIDDEN_PIN).then_some(same && seen.status().is_some());
            }
        }
        let ended = player.reader.now();
        let events =
            player.reader.card_mut().map(|card| card.take_events(ended)).unwrap_or_default();
        unlike += usize::from(is_alike == Some(false));
        if is_alike == Some(true) {
            let ((parts, busy), took) =
                (parts(events, &costs, clock), seconds(log_clock, spent.total()));
            let wire = seconds(clock, ended - began - busy);
            // Logs count milliseconds, and a search for primes is a matter of luck.
            let searches =
                costs.iter().zip(&parts).filter(|(cost, _)| cost.0.starts_with("rsa-generation"));
            let luck = 3.5 * searches.map(|(_, part)| part).sum::<f64>();
            let spread = 1e-3_f64.hypot(0.05 * took).hypot(luck);
            samples.push((took, Sample { parts, total: took - wire, spread }));
            wires.push(wire);
        }
    }
    if !samples.is_empty() && samples.iter().all(|(took, _)| *took == 0.0) {
        return Err(Error::new(name, "the log has no times, so it is too thin for any cost"));
    }
    let samples: Vec<_> = samples.into_iter().map(|(_, sample)| sample).collect();
    Ok(Calibration::of(costs, samples, &wires, unlike))
}

impl Calibration {
    fn of(
        costs: Vec<(String, Cost)>,
        mut samples: Vec<Sample>,
        wires: &[f64],
        unlike: usize,
    ) -> Self {
        let factors = fit(&samples, costs.len());
        let miss = |own: &Sample| {
            (own.total
                - own.parts.iter().zip(&factors).map(|(part, own)| part * own.value).sum::<f64>())
            .abs()
        };
        let mut misses: Vec<_> = samples.iter().map(miss).collect();
        misses.sort_by(f64::total_cmp);
        let page = costs.iter().position(|own| own.0 == PAGE[1]);
        let entry = |(index, (name, cost)): (usize, (String, Cost))| {
            let index = page.filter(|_| name == PAGE[0]).unwrap_or(index);
            let commands = samples.iter().filter(|own| own.parts[index] > 0.0).count();
            Entry { name, cost, commands, factor: factors[index] }
        };
        let entries = costs.into_iter().enumerate().map(entry).collect();

        for (sample, wire) in samples.iter_mut().zip(wires) {
            sample.parts.push(*wire);
            sample.total += wire;
        }
        let wire = fit(&samples, factors.len() + 1)[factors.len()];
        let left = misses.get(misses.len() / 2).copied().unwrap_or(0.0);
        Self { entries, used: samples.len(), unlike, left, wire }
    }

    /// What it rests on, and what it lacks.
    pub fn remarks(&self) -> Vec<String> {
        let mut remarks = Vec::new();
        if self.unlike > 0 {
            let unlike = self.unlike;
            remarks.push(format!("{unlike} commands are left out, since the card answers them otherwise; a clone may do better"));
        }
        let Factor { value, error } = self.wire;
        if value.abs() < 0.05 {
            remarks.push("longer APDUs take no longer, so the times are not a real card's".into());
        } else if (value - 1.0).abs() > (3.0 * error).max(0.05) {
            remarks.push(format!(
                "the wire seems to take {value:.2} times as long as here: try --clock or --reader"
            ));
        }
        for entry in self.entries.iter().filter(|entry| entry.commands > 0 && !entry.is_measured())
        {
            let why = match entry.commands {
                count @ ..FEWEST => {
                    format!("{count} of its commands have that work, and it takes {FEWEST}")
                }
                _ if entry.factor.value <= 0.0 => "no time is left for it".into(),
                _ => format!("its error would be {:.0} %", entry.percent()),
            };
            remarks.push(format!("the log is too thin for {}: {why}", entry.name));
        }
        remarks
    }

    /// A profile that extends `card` with the measured costs, if there are any.
    pub fn profile(&self, card: &str) -> Option<String> {
        let mut text = format!(
            "# Costs fitted to {} commands of a log. The error left is {:.2} ms a command, as a median.\n\
            # `command` includes what the host and the reader add to each.\n\
            extends = {}\n\n[chip.costs]\n",
            self.used,
            1e3 * self.left,
            quoted(card)
        );
        let measured: Vec<_> = self.entries.iter().filter(|entry| entry.is_measured()).collect();
        for entry in &measured {
            let Entry { name, cost, commands, factor } = entry;
            let [micros, cycles] = [cost.micros, cost.cycles]
                .map(|own| (f64::from(own) * factor.value).round() as u32);
            let note = format!(
                "from {commands} commands, with a standard error of {:.1} %",
                entry.percent()
            );
            let _ = writeln!(
                text,
                "{name} = {{ micros = {micros}, cycles = {cycles}, source = \"measured\", note = \"{note}\" }}"
            );
        }
        (!measured.is_empty()).then_some(text)
    }
}
