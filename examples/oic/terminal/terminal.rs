//! Commands to a card in a reader, which are secured once there is a session.

use cardrig_emulator::Card;
use cardrig_vreader::{Options, Reader};

use super::messaging::{Privacy, Session};
use super::{Result, tlv};

const SELECT_APPLICATION: [u8; 4] = [0x00, 0xA4, 0x04, 0x0C];
const SELECT_FILE: [u8; 4] = [0x00, 0xA4, 0x02, 0x0C];
const READ_BINARY: u8 = 0xB0;
const SUCCESS: u16 = 0x9000;
const BEYOND_THE_END: u16 = 0x6B00;
/// A shorter answer to Le 00 has met the end of the file, however it was secured.
const LEAST_FULL_PIECE: usize = 224;

/// A short APDU.
pub struct Command {
    pub header: [u8; 4],
    pub data: Vec<u8>,
    pub le: Option<u8>,
}

#[derive(Debug)]
pub struct Response {
    pub data: Vec<u8>,
    pub status: u16,
}

pub struct Terminal {
    pub reader: Reader,
    pub session: Option<Session>,
}

impl Command {
    pub fn new(header: [u8; 4], data: &[u8]) -> Self {
        Self { header, data: data.to_vec(), le: None }
    }

    pub fn expecting(self, le: u8) -> Self {
        Self { le: Some(le), ..self }
    }

    pub fn encode(&self) -> Vec<u8> {
        let lc = u8::try_from(self.data.len()).expect("the data fit a short APDU");
        let lc = (lc > 0).then_some(lc);
        [&self.header, lc.as_slice(), &self.data, self.le.as_slice()].concat()
    }
}

impl Response {
    /// The data, unless the card refused.
    pub fn success(self) -> Result<Vec<u8>> {
        match self.status {
            SUCCESS => Ok(self.data),
            status => Err(format!("the card answers {status:04X}").into()),
        }
    }
}

impl Terminal {
    pub fn connect(card: Card) -> Result<Self> {
        let mut reader = Reader::new(0, Options::default());
        reader.insert(card);
        reader.connect()?;
        Ok(Self { reader, session: None })
    }

    /// Sends `apdu` as it is.
    pub fn transmit(&mut self, apdu: &[u8]) -> Result<Response> {
        let response = self.reader.transmit(apdu)?;
        let (data, status) = response.split_last_chunk().ok_or("the response has no status")?;
        Ok(Response { data: data.to_vec(), status: u16::from_be_bytes(*status) })
    }

    pub fn send(&mut self, command: &Command, privacy: Privacy) -> Result<Response> {
        let Some(mut session) = self.session.take() else {
            return self.transmit(&command.encode());
        };
        let response = self.transmit(&session.wrap(command, privacy))?;
        // A bare refusal ends the session (annex D, 5.3).
        if response.data.is_empty() && response.status != SUCCESS {
            return Ok(response);
        }
        let response = session.unwrap(&response, privacy)?;
        self.session = Some(session);
        Ok(response)
    }

    /// The response data of a command that has no secrets and must succeed.
    pub fn run(&mut self, command: &Command) -> Result<Vec<u8>> {
        self.send(command, Privacy::Open)?.success()
    }

    pub fn select_application(&mut self, aid: &[u8]) -> Result<()> {
        self.run(&Command::new(SELECT_APPLICATION, aid)).map(drop)
    }

    /// Selects a file and reads it to its end, or to the zeros that fill it.
    pub fn read_file(&mut self, file: u16, privacy: Privacy) -> Result<Vec<u8>> {
        self.run(&Command::new(SELECT_FILE, &file.to_be_bytes()))?;
        let mut content = Vec::new();
        loop {
            let [high, low] = u16::try_from(content.len())?.to_be_bytes();
            let read = Command::new([0x00, READ_BINARY, high, low], &[]).expecting(0);
            let response = self.send(&read, privacy)?;
            if response.status == BEYOND_THE_END {
                return Ok(content);
            }
            let piece = response.success()?;
            content.extend(&piece);
            if piece.len() < LEAST_FULL_PIECE
                || (piece.ends_with(&[0; 8]) && tlv::parse(&content).is_ok())
            {
                return Ok(content);
            }
        }
    }
}
