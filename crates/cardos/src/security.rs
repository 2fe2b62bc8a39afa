//! Access rights, tests and their counters (2.2.4.1, 2.3).

use cardrig_wire::Status;

use crate::algorithm::Algorithm;
use crate::card::Card;
use crate::file::FileStatus;
use crate::memory::Kind;
use crate::object::{Class, Flags, Object, ObjectId, UNLIMITED};
use crate::session::{Level, Right};
use crate::settings::{Feature, Rule};
use crate::status::*;
use crate::system::Phase;

/// The AC definition that needs no right.
pub const ALWAYS: u8 = 0x00;

const AND: u8 = 0x00;
const OR: u8 = 0xFF;
const LOGIC_STACK: usize = 128;

/// The value of a logical test's expression. One with wrong syntax is false.
fn evaluate(expression: &[u8], level: &Level) -> Option<bool> {
    let mut stack = Vec::new();
    for &symbol in expression {
        let value = match symbol {
            AND => stack.pop()? & stack.pop()?,
            OR => stack.pop()? | stack.pop()?,
            0x01..=0x7F if stack.len() < LOGIC_STACK => level.grants(symbol),
            _ => return None,
        };
        stack.push(value);
    }
    if let [result] = stack[..] { Some(result) } else { None }
}

/// The rights that a logical test's expression names.
pub fn operands(expression: &[u8]) -> impl Iterator<Item = u8> {
    expression.iter().copied().filter(|symbol| !matches!(*symbol, AND | OR))
}

fn right_of(test: &Object) -> Right {
    let uses = Some(test.parameters.right_uses).filter(|uses| !matches!(*uses, 0 | UNLIMITED));
    Right { owner: test.depth, uses }
}

impl Card<'_> {
    /// Checks an AC definition against the current DF's security status.
    pub fn check_right(&self, condition: u8) -> Result<(), Status> {
        let level = self.session.channel.levels.last();
        let granted = condition == ALWAYS || level.is_some_and(|level| level.grants(condition));
        ensure(granted, RIGHT_NOT_GRANTED)
    }

    /// The same, and it counts as one use of the right.
    pub fn require(&mut self, condition: u8) -> Result<(), Status> {
        self.require_at(self.session.channel.depth(), condition)
    }

    /// The same for the DF at `depth`.
    pub fn require_at(&mut self, depth: usize, condition: u8) -> Result<(), Status> {
        if condition == ALWAYS {
            return Ok(());
        }
        let levels = &mut self.session.channel.levels;
        let level = levels.get(depth).filter(|level| level.grants(condition));
        let used = level.ok_or(RIGHT_NOT_GRANTED)?.rights[&condition];
        if let Some(uses) = used.uses {
            let copies = levels.iter_mut().filter_map(|level| level.rights.get_mut(&condition));
            copies
                .filter(|copy| copy.owner == used.owner)
                .for_each(|copy| copy.uses = Some(uses - 1));
            self.run_logical_tests();
        }
        Ok(())
    }

    /// The TEST objects of the DF at `depth`.
    fn tests_at(&self, depth: usize) -> impl Iterator<Item = Object> + use<> {
        let nodes = self.children(self.session.channel.levels[depth].df, Kind::Object);
        let is_test = |name: u16| name >> 8 == Class::Test as u16;
        let tests = nodes.into_iter().filter(move |node| node.is_intact() && is_test(node.name));
        tests.map(move |node| Object::of(node, depth))
    }

    /// Grants what selecting the DF at `depth` grants by itself.
    pub fn grant_on_selection(&mut self, depth: usize) {
        let granting = |test: &Object| test.has(Flags::GRANTED_ON_SELECTION) && !test.is_blocked();
        for test in self.tests_at(depth).filter(granting) {
            self.session.channel.grant(test.number(), right_of(&test));
        }
    }

    /// Brings the rights of logical tests up to date. Each sees the status of its own DF, so that
    /// a right from further down cannot raise one above.
    pub fn run_logical_tests(&mut self) {
        for depth in 0..self.session.channel.levels.len() {
            let logical = self.tests_at(depth).filter(|test| test.is(Algorithm::Logical));
            let tests: Vec<_> = logical.map(|test| (self.object_data(&test), test)).collect();
            let channel = &mut self.session.channel;
            // One test may depend on another, so each round can settle one more.
            for _ in 0..tests.len() {
                for (expression, test) in &tests {
                    let level = &channel.levels[depth];
                    let held = level.rights.get(&test.number()).is_some_and(|r| r.owner == depth);
                    match (evaluate(expression, level) == Some(true), held) {
                        (true, false) => channel.grant(test.number(), right_of(test)),
                        (false, true) => channel.withdraw(test.number(), depth),
                        _ => {}
                    }
                }
            }
        }
    }

    /// Counts one use of an object. The last may end the card's life (2.3.1, DeathBit).
    pub fn count_use(&mut self, object: &mut Object) {
        if object.parameters.uses == UNLIMITED {
            return;
        }
        object.parameters.uses = object.parameters.uses.saturating_sub(1);
        self.save_object(object);
        let agrees =
            |level: &Level| self.file(level.df).is_ok_and(|df| df.is(FileStatus::DEATH_ENABLED));
        if object.parameters.uses == 0
            && object.has(Flags::DEATH)
            && self.has(Feature::UseCounter)
            && self.session.channel.levels.iter().all(agrees)
        {
            self.set_phase(Phase::Death);
        }
    }

    /// Keeps an object's error counter around `check`, and commits it before anyone can learn the
    /// result.
    pub fn attempt(
        &mut self,
        object: &mut Object,
        check: impl FnOnce(&mut Self) -> Result<bool, Status>,
    ) -> Result<bool, Status> {
        ensure(!object.is_blocked(), BLOCKED)?;
        if object.parameters.most_tries == 0 {
            return check(self);
        }
        let fewer = object.parameters.tries - 1;
        if object.has(Flags::PRE_DECREMENT) {
            object.parameters.tries = fewer;
            self.save_object(object);
            self.commit()?;
        }
        let passed = check(self)?;
        if !passed {
            object.parameters.tries = fewer;
        } else if !object.has(Flags::NO_COUNTER_RESET) {
            object.parameters.tries = object.parameters.most_tries;
        }
        self.save_object(object);
        let terminates = object.has(Flags::TERMINATE) && self.follows(Rule::MoreErrorCountBits);
        if terminates && object.parameters.tries == 0 {
            let mut df = self.file(self.session.channel.levels[object.depth].df)?;
            df.header.status |= FileStatus::TERMINATED;
            self.save_file(&mut df);
        }
        self.commit()?;
        Ok(passed)
    }

    /// Runs a PIN or challenge/response test, and grants or withdraws its right. With `counted`
    /// it is a use of the object.
    pub fn run_test(
        &mut self,
        test: &mut Object,
        counted: bool,
        check: impl FnOnce(&mut Self) -> Result<bool, Status>,
    ) -> Result<(), Status> {
        let passed = self.attempt(test, check)?;
        if counted && (passed || !self.has(Feature::UseCounter)) {
            self.count_use(test);
            self.commit()?;
        }
        if passed {
            self.session.channel.grant(test.number(), right_of(test));
        } else if !test.has(Flags::P) || test.is_blocked() {
            self.session.channel.withdraw(test.number(), test.depth);
        }
        self.run_logical_tests();
        match test.has(Flags::TELL_TRIES) {
            true => ensure(passed, tries_left(test.parameters.tries)),
            false => ensure(passed, AUTHENTICATION_FAILED),
        }
    }

    /// Compares `presented` with a PIN TEST object.
    pub fn test_pin(
        &mut self,
        pin: &mut Object,
        presented: &[u8],
        counted: bool,
    ) -> Result<(), Status> {
        let usable = pin.is(Algorithm::Pin) && pin.has(Flags::PRIVATE_USE);
        ensure(usable && !pin.awaits_generation(), WRONG_OBJECT_FORMAT)?;
        let long_enough = presented.len() >= pin.parameters.minimum_length.into();
        let matches = long_enough && self.object_data(pin) == presented;
        self.run_test(pin, counted, |_| Ok(matches))
    }

    pub fn find_test(&self, start: usize, right: u8) -> Result<Object, Status> {
        self.find_object(start, ObjectId::new(Class::Test, right))
    }
}
