//! A chip and its OS, as the card's end of the link sees them.

use cardrig_chip::Chip;
use cardrig_os::Os;
use cardrig_trace::{Event, Power};
use cardrig_wire::apdu::Header;
use cardrig_wire::atr::Atr;
use cardrig_wire::{Answer, Application, Cycles, Observation, Reply, Reset, Traffic};

use crate::Fault;
use crate::profile::LinkSpec;
use crate::recorder::Recorder;

pub struct Silicon {
    pub chip: Chip,
    pub os: Box<dyn Os>,
    pub link: LinkSpec,
    pub recorder: Option<Recorder>,
    /// Those that have not struck yet.
    pub faults: Vec<Fault>,
}

impl Silicon {
    fn note(&mut self, at: Cycles, event: Event) {
        if let Some(recorder) = &mut self.recorder {
            recorder.note(at, event);
        }
    }

    /// Lets the OS work from `at` on. `None` if the power went meanwhile.
    fn run<T>(&mut self, at: Cycles, work: impl FnOnce(&mut dyn Os, &mut Chip) -> T) -> Option<T> {
        let done = self.chip.page_writes();
        if let Some(next) =
            self.faults.iter().filter_map(|fault| fault.write.get().checked_sub(done)).min()
        {
            self.chip.cut_power_at_write(next);
        }
        self.chip.wait_until(at);
        let result = work(&mut *self.os, &mut self.chip);
        if let Some(recorder) = &mut self.recorder {
            self.chip
                .take_activities()
                .into_iter()
                .for_each(|activity| recorder.activity(activity));
        }
        if self.chip.is_powered() {
            return Some(result);
        }
        let (now, done) = (self.chip.now(), self.chip.page_writes());
        let struck: Vec<_> =
            self.faults.extract_if(.., |fault| fault.write.get() == done).collect();
        for fault in struck {
            self.note(now, Event::Fault { fault: fault.to_string() });
        }
        self.note(now, Event::Power { state: Power::Cut });
        None
    }
}

impl Application for Silicon {
    fn reset(&mut self, at: Cycles, kind: Reset) -> Option<Answer> {
        let state = if kind == Reset::Warm { Power::WarmReset } else { Power::ColdReset };
        self.note(at, Event::Power { state });
        self.chip.power_on();
        self.chip.restart_at(at);
        let boot = self.run(at, |os, chip| os.reset(chip))?;
        let own =
            self.link.warm_atr.as_ref().filter(|_| kind == Reset::Warm).unwrap_or(&self.link.atr);
        let atr = boot.atr.unwrap_or(own.to_vec());
        Some(Answer {
            atr: boot.life_cycle.and_then(|status| Atr::parse(&atr).showing(status)).unwrap_or(atr),
            protocol: boot.protocol,
            ready: self.chip.now(),
        })
    }

    fn deactivate(&mut self, at: Cycles) {
        self.note(at, Event::Power { state: Power::Off });
    }

    fn traffic(&self, header: Header) -> Traffic {
        self.os.traffic(header)
    }

    fn execute(&mut self, at: Cycles, command: &[u8]) -> Option<Reply> {
        let response = self.run(at, |os, chip| os.execute(chip, command))?;
        Some(Reply { response, ready: self.chip.now() })
    }

    fn observe(&mut self, observation: Observation<'_>) {
        if let Some(recorder) = &mut self.recorder {
            recorder.observe(observation);
        }
    }
}
