//! How fast cardrig is beside its peers.

use std::time::Instant;

use crate::Result;
use crate::clients::GET_CHALLENGE;
use crate::stage::{Stage, median, row, side_by_side, time};

pub const READY_CARDS: [&str; 10] = [
    "cardos-m4.00",
    "cardos-m4.01",
    "cardos-4.3b",
    "starcos-s1.2",
    "starcos-spk2.3",
    "starcos-3.0",
    "starcos-3.4",
    "oic",
    "scosta-cl",
    "scosta-passport",
];

fn faster(what: &str, own: f64, (peer, other): (&str, f64), target: f64) {
    let cells = [
        what,
        &time(own),
        &format!("{peer}: {}", time(other)),
        &format!("{:.1} times faster", other / own),
    ];
    row(cells, &format!("{target} times"), other / own >= target);
}

fn within(what: &str, own: f64, (peer, other): (&str, f64), target: f64) {
    let cells = [
        what,
        &time(own),
        &format!("{peer}: {}", time(other)),
        &format!("{:.2} times its time", own / other),
    ];
    row(cells, &format!("at most {target}"), own / other <= target);
}

/// SELECT of the token's information, and READ BINARY.
const READING: &[&[u8]] =
    &[&[0x00, 0xA4, 0x08, 0x0C, 4, 0x50, 0x15, 0x50, 0x32], &[0x00, 0xB0, 0, 0, 16]];

/// The mean time of `commands`, which are sent in turn.
fn in_process(card: &str, commands: &[&[u8]]) -> Result<f64> {
    const COUNT: u32 = 200_000;
    let (mut card, began) = (cardrig::Card::open(card)?, Instant::now());
    for command in commands.iter().cycle().take(COUNT as usize) {
        if !card.transmit(command)?.ends_with(&[0x90, 0x00]) {
            return Err(format!("the card refused {command:02X?}").into());
        }
    }
    Ok((began.elapsed() / COUNT).as_secs_f64())
}

pub fn apdus(stage: &Stage) -> Result {
    let client =
        |socket: &str, count| stage.number(&format!("{socket}bench as challenges {count} 0"));
    let _servers = [
        stage.ready("cardrig serve --socket rig cardos-4.3b")?,
        stage.ready("bench as null-server null")?,
    ];
    let peers = (stage.pcscd()?, stage.start("bench as null-card")?);
    stage.run("bench as first")?;
    let [own, null, vpcd, cardos, starcos_s, starcos3, scosta, reading] = side_by_side(
        15,
        [
            &mut || client("PCSCLITE_CSOCK_NAME=rig ", 10_000),
            &mut || client("PCSCLITE_CSOCK_NAME=null ", 10_000),
            &mut || client("", 3_000),
            &mut || in_process("cardos-4.3b", &[&GET_CHALLENGE]),
            &mut || in_process("starcos-s1.2", &[&GET_CHALLENGE]),
            &mut || in_process("starcos-3.4", &[&GET_CHALLENGE]),
            &mut || in_process("scosta-cl", &[&GET_CHALLENGE]),
            &mut || in_process("cardos-4.3b", READING),
        ],
    )?;
    drop(peers);
    let _peers = (stage.pcscd()?, stage.vicc()?);
    let vicc = stage.run("bench as first").and_then(|_| client("", 40))?;

    let what = "GET CHALLENGE through libpcsclite";
    within(what, own, ("null server", null), 1.25);
    faster("the same", own, ("pcscd, vpcd, null card", vpcd), 2.5);
    row(
        [
            "the same",
            &time(own),
            &format!("pcscd, vpcd, vicc: {}", time(vicc)),
            &format!("{:.0} times faster", vicc / own),
        ],
        "",
        true,
    );
    for (card, own) in [
        ("cardos-4.3b", cardos),
        ("starcos-s1.2", starcos_s),
        ("starcos-3.4", starcos3),
        ("scosta-cl", scosta),
    ] {
        faster(&format!("GET CHALLENGE in process, `{card}`"), own, ("null server", null), 50.0);
    }
    faster(
        "SELECT and READ BINARY in process, `cardos-4.3b`",
        reading,
        ("null server", null),
        50.0,
    );
    Ok(())
}

pub fn start(stage: &Stage) -> Result {
    let timed = |work: &dyn Fn() -> Result<Instant>| {
        let began = Instant::now();
        Ok((work()? - began).as_secs_f64())
    };
    let peer = || {
        let _peers = (stage.pcscd()?, stage.vicc()?);
        stage.run("bench as first").map(|_| Instant::now())
    };
    let (mut peers, mut cards) = (Vec::new(), READY_CARDS.map(|card| (card, Vec::new())));
    for round in 0..21 {
        peers.extend((round % 3 == 0).then(|| timed(&peer)).transpose()?);
        for (card, times) in &mut cards {
            let own: Result<_> = timed(&|| {
                stage.run(&format!("cardrig run {card} -- bench as first")).map(|_| Instant::now())
            });
            times.push(own?);
        }
    }
    let (peer, mut cards) = (median(peers), cards.map(|(card, times)| (card, median(times))));
    cards.sort_by(|a, b| a.1.total_cmp(&b.1));
    for (which, (card, own)) in [("quickest", cards[0]), ("slowest", cards[cards.len() - 1])] {
        faster(
            &format!("start to first APDU, the {which} ready card, `{card}`"),
            own,
            ("pcscd, vpcd, vicc", peer),
            40.0,
        );
    }
    Ok(())
}

pub fn signatures(stage: &Stage) -> Result {
    const SOFT: &str = "/usr/lib/softhsm/libsofthsm2.so";
    let soft = |line: &str| format!("SOFTHSM2_CONF=softhsm.conf {line}");
    stage.write("softhsm.conf", "directories.tokendir = tokens\n")?;
    stage.run("mkdir -p tokens")?;
    stage.run(&soft(
        "softhsm2-util --init-token --free --label bench --pin 123456 --so-pin 12345678",
    ))?;
    stage.run(&soft(&format!(
        "pkcs11-tool --module {SOFT} --login --pin 123456 --keypairgen --key-type rsa:2048 --id 45"
    )))?;
    let own =
        |card| stage.number(&format!("cardrig run {card} -- bench as signer opensc-pkcs11.so"));
    let [cardos, starcos, peer] = side_by_side(
        9,
        [&mut || own("cardos-4.3b"), &mut || own("starcos-3.4"), &mut || {
            stage.number(&soft(&format!("bench as signer {SOFT}")))
        }],
    )?;
    for (card, own) in [("cardos-4.3b", cardos), ("starcos-3.4", starcos)] {
        within(
            &format!("RSA-2048 signature through PKCS#11, `{card}`"),
            own,
            ("SoftHSM2", peer),
            3.0,
        );
    }
    Ok(())
}
