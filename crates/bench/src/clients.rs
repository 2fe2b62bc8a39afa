//! The clients that are timed. Each prints seconds.

use std::time::{Duration, Instant};

use cryptoki::context::{CInitializeArgs, CInitializeFlags, Pkcs11};
use cryptoki::mechanism::Mechanism;
use cryptoki::object::{Attribute, ObjectClass};
use cryptoki::session::UserType;
use pcsc::{Card, Context, Protocols, Scope, ShareMode};

use crate::Result;

pub const GET_CHALLENGE: [u8; 5] = [0x00, 0x84, 0x00, 0x00, 0x08];

fn connect(reader: usize) -> Result<Card> {
    let context = Context::establish(Scope::User)?;
    let readers = context.list_readers_owned()?;
    Ok(context.connect(
        readers.get(reader).ok_or("no reader")?,
        ShareMode::Shared,
        Protocols::ANY,
    )?)
}

fn succeed(card: &Card, command: &[u8]) -> Result {
    match card.transmit(command, &mut [0; 258])? {
        [.., 0x90, 0x00] => Ok(()),
        response => Err(format!("{command:02X?} got {response:02X?}").into()),
    }
}

/// Ends as soon as a card has answered.
pub fn first() -> Result {
    let began = Instant::now();
    loop {
        match connect(0)
            .and_then(|card| Ok(card.transmit(&GET_CHALLENGE, &mut [0; 258]).map(drop)?))
        {
            Err(_) if began.elapsed().as_secs() < 20 => {
                std::thread::sleep(Duration::from_millis(1))
            }
            result => return result,
        }
    }
}

/// The mean and the longest time of `count` GET CHALLENGEs.
pub fn challenges(count: u32, reader: usize) -> Result {
    let card = connect(reader)?;
    let (began, mut longest) = (Instant::now(), Duration::ZERO);
    let mut last = began;
    for _ in 0..count {
        succeed(&card, &GET_CHALLENGE)?;
        longest = longest.max(std::mem::replace(&mut last, Instant::now()).elapsed());
    }
    println!("{} {}", (began.elapsed() / count).as_secs_f64(), longest.as_secs_f64());
    Ok(())
}

/// Sends the commands in `hex`, which commas part, and then the last again and again.
pub fn keys(hex: &str) -> Result {
    let bytes = |own: &str| {
        (0..own.len()).step_by(2).map(|at| u8::from_str_radix(&own[at..][..2], 16)).collect()
    };
    let commands: Vec<Vec<u8>> =
        hex.split(',').map(bytes).collect::<std::result::Result<_, _>>()?;
    let card = connect(0)?;
    commands.iter().try_for_each(|command| succeed(&card, command))?;
    println!("ready");
    commands.last().into_iter().cycle().try_for_each(|command| succeed(&card, command))
}

/// The commands of [`paced`].
pub fn paced_commands() -> impl Iterator<Item = [u8; 5]> {
    (1..=200).map(|length| [0x00, 0x84, 0x00, 0x00, length])
}

/// The time of each of [`paced_commands`].
pub fn paced() -> Result {
    let card = connect(0)?;
    for command in paced_commands() {
        let began = Instant::now();
        succeed(&card, &command)?;
        println!("{}", began.elapsed().as_secs_f64());
    }
    Ok(())
}

/// The mean time of a signature by key 45, through the PKCS#11 library `module`.
pub fn signer(module: &str) -> Result {
    const COUNT: u32 = 200;
    let library = Pkcs11::new(module)?;
    library.initialize(CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK))?;
    let session = library.open_ro_session(library.get_slots_with_initialized_token()?[0])?;
    session.login(UserType::User, Some(&"123456".into()))?;
    let key = session
        .find_objects(&[Attribute::Class(ObjectClass::PRIVATE_KEY), Attribute::Id(vec![0x45])])?[0];
    let began = Instant::now();
    for number in 0..COUNT {
        if session.sign(&Mechanism::Sha256RsaPkcs, key, &number.to_be_bytes())?.len() != 256 {
            return Err("the key is not RSA-2048".into());
        }
    }
    println!("{}", (began.elapsed() / COUNT).as_secs_f64());
    Ok(())
}

/// Holds `count` cards, and has each answer.
pub fn holder(card: &str, count: usize) -> Result {
    let mut cards = (0..count)
        .map(|_| cardrig::Card::open(card))
        .collect::<std::result::Result<Vec<_>, _>>()?;
    Ok(cards.iter_mut().try_for_each(|card| card.transmit(&GET_CHALLENGE).map(drop))?)
}
