//! Peers that do no work: the least that each route can cost.

use std::io::{BufReader, Read, Write};
use std::net::TcpStream;
use std::os::linux::net::TcpStreamExt;
use std::os::unix::net::{UnixListener, UnixStream};

use crate::Result;

const ATR: [u8; 4] = [0x3B, 0x80, 0x01, 0x81];
const RESPONSE: [u8; 10] = [1, 2, 3, 4, 5, 6, 7, 8, 0x90, 0x00];

/// pcsc-lite's table of readers, with one that has a card.
fn table() -> Vec<u8> {
    let mut table = vec![0; 16 * 184];
    table[..4].copy_from_slice(b"null");
    for (at, value) in [(132, 0x34), (176, ATR.len() as u32), (180, 2)] {
        table[at..][..4].copy_from_slice(&value.to_ne_bytes());
    }
    table[140..][..ATR.len()].copy_from_slice(&ATR);
    table
}

fn serve(stream: &UnixStream) -> std::io::Result<()> {
    let (mut input, mut output, mut message) = (BufReader::new(stream), stream, Vec::new());
    let field = |bytes: &[u8], index: usize| u32::from_ne_bytes(bytes.as_chunks().0[index]);
    let set = |bytes: &mut [u8], index: usize, value: u32| {
        bytes[4 * index..][..4].copy_from_slice(&value.to_ne_bytes())
    };
    loop {
        let mut header = [0; 8];
        input.read_exact(&mut header)?;
        message.resize(field(&header, 0) as usize, 0);
        input.read_exact(&mut message)?;
        // Most requests are their own reply.
        match field(&header, 1) {
            0x01 => set(&mut message, 1, 1),
            0x04 => [(35, 1), (36, 2)]
                .into_iter()
                .for_each(|(index, value)| set(&mut message, index, value)),
            0x09 => {
                input.read_exact(&mut [0; 261][..field(&message, 3) as usize])?;
                set(&mut message, 6, RESPONSE.len() as u32);
                message.extend(RESPONSE);
            }
            0x12 | 0x17 => message = table(),
            0x16 => message = 16_u32.to_ne_bytes().into(),
            _ => {}
        }
        output.write_all(&message)?;
    }
}

/// A PC/SC service for one client at a time, which blocks in `read`.
pub fn server(socket: &str) -> Result {
    let listener = UnixListener::bind(socket)?;
    println!("ready");
    loop {
        // It ends when the client does.
        let _ = serve(&listener.accept()?.0);
    }
}

/// A card for vpcd, which acknowledges at once.
pub fn card() -> Result {
    let mut stream = TcpStream::connect("127.0.0.1:35963")?;
    stream.set_nodelay(true)?;
    let read = |stream: &mut TcpStream, bytes: &mut [u8]| {
        stream.set_quickack(true).and_then(|()| stream.read_exact(bytes))
    };
    loop {
        let mut length = [0; 2];
        read(&mut stream, &mut length)?;
        let mut message = vec![0; u16::from_be_bytes(length).into()];
        read(&mut stream, &mut message)?;
        let reply: &[u8] = match message[..] {
            [4] => &ATR,
            [_] => continue,
            _ => &RESPONSE,
        };
        stream.write_all(&[&[0, reply.len() as u8], reply].concat())?;
    }
}
