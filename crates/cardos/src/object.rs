//! BS objects (2.3.1), and the search for them (2.3.2).

use bitflags::bitflags;
use cardrig_os::Node;
use cardrig_wire::Status;

use crate::algorithm::Algorithm;
use crate::card::Card;
use crate::file::File;
use crate::memory::Kind;
use crate::messaging::{Rules, SmKeys};
use crate::session::Component;
use crate::settings::{Feature, Rule};
use crate::status::*;
use crate::template::{Template, definitions, tag};

/// What an object is used for: its class byte, less the component.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Test = 0x00,
    Auth = 0x08,
    Sm = 0x10,
    Pso = 0x20,
}

/// An object's address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ObjectId {
    pub class: Class,
    pub component: u8,
    pub number: u8,
}

impl ObjectId {
    pub fn new(class: Class, number: u8) -> Self {
        Self { class, component: 0, number }
    }

    /// From a class byte and an identifier, if both are valid.
    pub fn parse([class_byte, number]: [u8; 2]) -> Option<Self> {
        let classes = [Class::Test, Class::Auth, Class::Sm, Class::Pso];
        let class = classes.into_iter().find(|&class| class as u8 == class_byte & !7)?;
        let last = if class == Class::Test { 0x7F } else { 0xFE };
        (1..=last).contains(&number).then_some(Self { class, component: class_byte & 7, number })
    }

    /// Its name in the catalogue.
    pub fn name(self) -> u16 {
        u16::from_be_bytes([self.class as u8 | self.component, self.number])
    }
}

bitflags! {
    /// The bits of the OPTIONS, FLAGS and ERRCNT bytes, and of the later versions' second options
    /// byte, in this order from the top. The two error counters are not among them.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Flags: u32 {
        /// Of a TEST object: its right survives a failed test. Of an SM key: it needs a random.
        const P = 0x80 << 24;
        const GENERATE_ENABLED = 0x40 << 24;
        const MORE_COMPONENTS = 0x20 << 24;
        const NOT_PASSED_ON = 0x08 << 24;
        /// The upper tt bit: deciphering, signing, and taking in PINs and commands.
        const PRIVATE_USE = 0x02 << 24;
        /// The lower tt bit: enciphering, verifying, and protecting responses.
        const PUBLIC_USE = 0x01 << 24;
        const DEATH = 0x80 << 16;
        const GRANTED_ON_SELECTION = 0x40 << 16;
        const GENERATE = 0x20 << 16;
        const PURE_RESET_RETRY = 0x80 << 8;
        const PRE_DECREMENT = 0x40 << 8;
        const NO_COUNTER_RESET = 0x20 << 8;
        const TERMINATE = 0x10 << 8;
        const TELL_TRIES = 0x04;
    }
}

/// The places of the AC definitions (2.2.4.3).
pub mod access {
    pub const USE: usize = 0;
    pub const CHANGE: usize = 1;
    pub const UNBLOCK: usize = 2;
    pub const GENERATE: usize = 6;
    pub const SIGN_BY_DECRYPTION: usize = 7;
}

/// The places of the pairs of SM definitions (2.5.2.2).
pub mod messaging {
    pub const USE_IN: usize = 0;
    pub const CHANGE: usize = 1;
    pub const UNBLOCK: usize = 2;
    pub const USE_OUT: usize = 7;
}

/// The value of USECOUNT that sets no limit.
pub const UNLIMITED: u8 = 0xFF;

/// All about an object but its address and data.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parameters {
    pub flags: Flags,
    /// The card does not check this byte until the object is used.
    pub algorithm: u8,
    /// With 0 the object counts no errors.
    pub most_tries: u8,
    pub tries: u8,
    pub uses: u8,
    /// ARA_COUNTER.
    pub right_uses: u8,
    pub minimum_length: u8,
    pub access: [u8; 8],
    pub messaging: [u8; 16],
}

impl Parameters {
    /// From the eight bytes of tag 85, and the second options byte.
    fn of(bytes: [u8; 8], second_options: u8, access: [u8; 8], messaging: [u8; 16]) -> Self {
        let [options, flags, algorithm, errors, uses, _, right_uses, minimum_length] = bytes;
        Self {
            flags: Flags::from_bits_truncate(u32::from_be_bytes([
                options,
                flags,
                errors,
                second_options,
            ])),
            algorithm,
            most_tries: flags & 0x0F,
            tries: errors & 0x0F,
            uses,
            right_uses,
            minimum_length,
            access,
            messaging,
        }
    }

    fn emit(&self) -> Vec<u8> {
        let [options, flags, errors, second_options] = self.flags.bits().to_be_bytes();
        let (flags, errors) = (flags | self.most_tries, errors | self.tries);
        let Self { algorithm, uses, right_uses, minimum_length, .. } = *self;
        let bytes = [options, flags, algorithm, errors, uses, 0xFF, right_uses, minimum_length];
        [&bytes[..], &[second_options], &self.access, &self.messaging].concat()
    }
}

/// A component of an object on the card. After a change, [`Card::save_object`] writes it back.
#[derive(Clone, Debug)]
pub struct Object {
    pub node: Node,
    pub parameters: Parameters,
    /// The bytes of its body that are in use. Only a PIN can be shorter than it was installed.
    pub length: u8,
    /// The depth of the DF in which it was found.
    pub depth: usize,
}

impl Object {
    pub fn of(node: Node, depth: usize) -> Self {
        let parameters = Parameters::of(
            node.attribute(0),
            node.attributes[8],
            node.attribute(9),
            node.attribute(17),
        );
        Self { parameters, length: node.attributes[33], depth, node }
    }

    pub fn number(&self) -> u8 {
        self.node.name.to_be_bytes()[1]
    }

    pub fn has(&self, flags: Flags) -> bool {
        self.parameters.flags.contains(flags)
    }

    pub fn algorithm(&self) -> Option<Algorithm> {
        Algorithm::from_byte(self.parameters.algorithm)
    }

    pub fn is(&self, algorithm: Algorithm) -> bool {
        self.parameters.algorithm == algorithm as u8
    }

    pub fn access(&self, place: usize) -> u8 {
        self.parameters.access[place]
    }

    pub fn messaging(&self, place: usize) -> SmKeys {
        SmKeys::at(&self.parameters.messaging, place)
    }

    pub fn is_blocked(&self) -> bool {
        let Parameters { most_tries, tries, uses, .. } = self.parameters;
        uses == 0 || most_tries > 0 && tries == 0
    }

    /// Whether it only holds the place for a key that is still to be generated.
    pub fn awaits_generation(&self) -> bool {
        self.has(Flags::GENERATE_ENABLED | Flags::GENERATE)
    }
}

impl Card<'_> {
    /// Reads an object's address and parameters from its OCIs (3.28.4).
    pub fn parse_oci(&self, oci: &mut Template<'_>) -> Result<(ObjectId, Parameters), Status> {
        let id = ObjectId::parse(oci.array(tag::ID)?).ok_or(WRONG_DATA)?;
        let mut bytes = oci.take(tag::STATUS)?.to_vec();
        let longer = bytes.len() == 9 && self.has(Feature::RetryCount);
        let second_options = if longer { bytes.remove(1) } else { 0 };
        let bytes = bytes.try_into().map_err(|_| WRONG_DATA)?;
        let access = definitions(oci.take(tag::ACCESS)?)?;
        Ok((id, Parameters::of(bytes, second_options, access, oci.messaging()?)))
    }

    pub fn install_object(
        &mut self,
        df: &File,
        id: ObjectId,
        parameters: Parameters,
        data: &[u8],
    ) -> Result<(), Status> {
        let length = data.len().try_into().ok().filter(|&length| length > 0).ok_or(WRONG_DATA)?;
        let node = self.install(&df.node, Kind::Object, id.name(), data)?;
        self.save_object(&mut Object { node, parameters, length, depth: 0 });
        Ok(())
    }

    pub fn save_object(&mut self, object: &mut Object) {
        let attributes = [object.parameters.emit(), vec![object.length]].concat();
        object.node.set_attributes(&attributes);
        self.save(&object.node);
    }

    /// Reads an object again, after steps that may have counted on another copy of it.
    pub fn reload(&self, object: &Object) -> Result<Object, Status> {
        let node = self.tree().get(&self.store, object.node.id).ok_or(OBJECT_NOT_FOUND)?;
        Ok(Object::of(node, object.depth))
    }

    /// The SM definitions of an object at `command`, and perhaps at `response`.
    pub fn object_rules(&self, object: &Object, command: usize, response: Option<usize>) -> Rules {
        Rules {
            command: object.messaging(command),
            response: response.map(|place| object.messaging(place)).unwrap_or_default(),
            start: Some(self.search_start(object)),
        }
    }

    pub fn object_data(&self, object: &Object) -> Vec<u8> {
        let mut data = self.content(&object.node);
        data.truncate(object.length.into());
        data
    }

    /// Writes `data`, which must fit, over an object's data.
    pub fn set_object_data(&mut self, object: &mut Object, data: &[u8]) {
        let mut padded = data.to_vec();
        padded.resize(object.node.body().size, 0xFF);
        self.store.write(object.node.body().start, &padded);
        object.length = data.len() as u8;
        self.save_object(object);
    }

    /// The first node of a kind and name from the DF at `start` towards the MF, with its depth.
    pub fn backtrack(&self, start: usize, kind: Kind, name: u16) -> Option<(Node, usize)> {
        let mut levels = self.session.channel.levels.iter().enumerate().take(start + 1).rev();
        levels.find_map(|(depth, level)| Some((self.child(level.df, kind, name)?, depth)))
    }

    pub fn find_object(&self, start: usize, id: ObjectId) -> Result<Object, Status> {
        let (node, depth) =
            self.backtrack(start, Kind::Object, id.name()).ok_or(OBJECT_NOT_FOUND)?;
        ensure(node.is_intact(), CHECKSUM_ERROR)?;
        let object = Object::of(node, depth);
        ensure(depth == start || !object.has(Flags::NOT_PASSED_ON), OBJECT_NOT_FOUND)?;
        Ok(object)
    }

    /// Where the search for an object starts that `referrer` names.
    pub fn search_start(&self, referrer: &Object) -> usize {
        match self.follows(Rule::SearchFromReferrer) {
            true => referrer.depth,
            false => self.session.channel.depth(),
        }
    }

    /// The object that the CSE names for `component`.
    pub fn object_of_environment(&mut self, component: Component) -> Result<Object, Status> {
        let class = match component {
            Component::Test => Class::Test,
            Component::Authentication => Class::Auth,
            _ => Class::Pso,
        };
        let number =
            self.session.channel.environment().ok_or(OBJECT_NOT_FOUND)?[component as usize];
        self.find_object(self.session.channel.depth(), ObjectId::new(class, number))
    }

    /// The object that P2 names: bit 7 starts the search in the current DF and not in the MF.
    pub fn referenced_object(&self, class_byte: u8, p2: u8) -> Result<Object, Status> {
        let id = ObjectId::parse([class_byte, p2 & 0x7F]).ok_or(WRONG_P1_P2)?;
        self.find_object(if p2 & 0x80 == 0 { 0 } else { self.session.channel.depth() }, id)
    }

    /// The same, where P2 = 00 leaves the choice to the CSE.
    pub fn object_for(&mut self, component: Component, p2: u8) -> Result<Object, Status> {
        let class = if component == Component::Test { Class::Test } else { Class::Auth };
        match p2 {
            0 => self.object_of_environment(component),
            _ => self.referenced_object(class as u8, p2),
        }
    }

    /// An object's components: itself and those that follow it in its DF.
    pub fn components(&self, first: &Object) -> Result<Vec<Object>, Status> {
        let mut components = vec![first.clone()];
        while components[components.len() - 1].has(Flags::MORE_COMPONENTS) {
            ensure(components.len() < 8, WRONG_OBJECT_FORMAT)?;
            let name = first.node.name + ((components.len() as u16) << 8);
            let node = first.node.parent.and_then(|df| self.child(df, Kind::Object, name));
            components.push(Object::of(node.ok_or(KEY_NOT_FOUND)?, first.depth));
        }
        Ok(components)
    }
}
