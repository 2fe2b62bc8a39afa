//! A chip and its OS, as the card's end of the link sees them.

use cardrig_chip::Chip;
use cardrig_os::Os;
use cardrig_trace::{Event, Power};
use cardrig_wire::apdu::Header;
use cardrig_wire::atr::Atr;
use cardrig_wire::{Answer, Application, Cycles, Observation, Pace, Reply, Reset, Traffic};

use crate::fault::{Effect, Faults, Moment};
use crate::profile::LinkSpec;
use crate::recorder::Recorder;

/// The ATR cannot pause for much longer (ISO 7816-3, 8.1). If there is more to mend than fits into
/// this, the first command waits for the rest.
const LONGEST_START: Cycles = Cycles(3_000_000);

pub struct Silicon {
    pub chip: Chip,
    pub os: Box<dyn Os>,
    pub link: LinkSpec,
    pub recorder: Option<Recorder>,
    pub faults: Option<Faults>,
}

impl Silicon {
    fn note(&mut self, at: Cycles, event: Event) {
        if let Some(recorder) = &mut self.recorder {
            recorder.note(at, event);
        }
    }

    /// The due effect that `own` takes.
    fn take<T>(&self, own: impl Fn(&Effect) -> Option<T>) -> Option<T> {
        self.faults.as_ref()?.lock().take(own)
    }

    fn take_reply(&self) -> Option<Vec<u8>> {
        self.take(
            |effect| if let Effect::Reply(bytes) = effect { Some(bytes.clone()) } else { None },
        )
    }

    /// Lets the OS work. `None` if the power went meanwhile.
    fn run<T>(&mut self, work: impl FnOnce(&mut dyn Os, &mut Chip) -> T) -> Option<T> {
        let result = work(&mut *self.os, &mut self.chip);
        if let Some(recorder) = &mut self.recorder {
            recorder.follow(&mut self.chip);
        }
        self.chip.is_powered().then_some(result)
    }

    fn respond(&mut self, command: &[u8]) -> Option<Vec<u8>> {
        if self.faults.as_ref().is_some_and(|faults| faults.lock().is_silenced) {
            return None;
        }
        if self.take(|effect| (*effect == Effect::Restart).then_some(())).is_some() {
            self.run(|os, chip| os.reset(chip))?;
        }
        let refusal = || self.link.refusal(command).map(|status| status.bytes().to_vec());
        if let Some(bytes) = self.take_reply().or_else(refusal) {
            return Some(bytes);
        }
        let response = self.run(|os, chip| os.execute(chip, command))?;
        // A fault may have struck at one of the command's writes.
        Some(self.take_reply().unwrap_or_else(|| response.emit()))
    }
}

impl Application for Silicon {
    fn reset(&mut self, at: Cycles, kind: Reset) -> Option<Answer> {
        let state = if kind == Reset::Warm { Power::WarmReset } else { Power::ColdReset };
        self.note(at, Event::Power { state });
        self.chip.power_on();
        self.chip.restart_at(at);
        let boot = self.run(|os, chip| os.reset(chip))?;
        let own =
            self.link.warm_atr.as_ref().filter(|_| kind == Reset::Warm).unwrap_or(&self.link.atr);
        let atr = boot.atr.unwrap_or(own.to_vec());
        Some(Answer {
            atr: boot.life_cycle.and_then(|status| Atr::parse(&atr).showing(status)).unwrap_or(atr),
            protocol: boot.protocol,
            ready: self.chip.now().min(at + LONGEST_START),
        })
    }

    fn deactivate(&mut self, at: Cycles) {
        self.note(at, Event::Power { state: Power::Off });
    }

    fn traffic(&self, header: Header) -> Traffic {
        self.os.traffic(header)
    }

    fn intervenes(&self) -> bool {
        let is_own = |effect: &_| matches!(effect, Effect::Reply(_) | Effect::Restart);
        self.faults.as_ref().is_some_and(|faults| faults.lock().is_due(is_own))
    }

    fn execute(&mut self, at: Cycles, command: &[u8]) -> Option<Reply> {
        self.chip.wait_until(at);
        let response = self.respond(command)?;
        let delay = self.take(|own| if let Effect::Delay(time) = *own { Some(time) } else { None });
        let pace = self.take(|own| if let Effect::Pace(pace) = *own { Some(pace) } else { None });
        let delay = delay.map_or(Cycles(0), |time| self.chip.frequency().cycles(time));
        Some(Reply { response, ready: self.chip.now() + delay, pace: pace.unwrap_or(Pace::Own) })
    }

    fn observe(&mut self, observation: Observation<'_>) {
        if let (Some(faults), &Observation::Command { at, bytes, .. }) =
            (&self.faults, &observation)
        {
            faults.lock().pass(at, Moment::Command(bytes));
        }
        if let Some(recorder) = &mut self.recorder {
            recorder.observe(observation);
        }
    }
}
