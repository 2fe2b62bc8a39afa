//! Clients that libpcsclite here cannot play: newer ones, and broken ones.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;

use cardrig_test_support::{Background, Desk};

const READER: &[u8] = b"cardrig 00 00";
const ENTRY: usize = 184;

struct Client(UnixStream);

impl Client {
    fn new(desk: &Desk) -> Self {
        Self(UnixStream::connect(desk.path("socket")).unwrap())
    }

    fn send(&mut self, command: u32, fields: &[u32]) {
        let header = [4 * fields.len() as u32, command];
        self.0
            .write_all(
                &header
                    .iter()
                    .chain(fields)
                    .flat_map(|field| field.to_ne_bytes())
                    .collect::<Vec<_>>(),
            )
            .unwrap();
    }

    fn bytes(&mut self, count: usize) -> Vec<u8> {
        let mut bytes = vec![0; count];
        self.0.read_exact(&mut bytes).unwrap();
        bytes
    }

    fn fields(&mut self, count: usize) -> Vec<u32> {
        self.bytes(4 * count).as_chunks().0.iter().map(|&field| u32::from_ne_bytes(field)).collect()
    }

    fn call(&mut self, command: u32, fields: &[u32]) -> Vec<u32> {
        self.send(command, fields);
        self.fields(fields.len())
    }

    /// Establishes a context, and returns a shared handle.
    fn connect(&mut self) -> u32 {
        let context = self.call(0x01, &[0; 3])[1];
        let mut name = READER.to_vec();
        name.resize(128, 0);
        let name = name.as_chunks().0.iter().map(|&field| u32::from_ne_bytes(field));
        let reply = self.call(
            0x04,
            &[context].into_iter().chain(name).chain([2, 3, 0, 0, 0]).collect::<Vec<_>>(),
        );
        assert_eq!(reply[37], 0);
        reply[35]
    }

    fn is_dropped(&mut self) -> bool {
        !matches!(self.0.read(&mut [0]), Ok(1))
    }
}

fn serve() -> (Desk, Background) {
    let desk = Desk::default();
    let server = desk.start("cardrig serve --socket socket cardos-m4.01");
    (desk, server)
}

#[test]
fn each_client_is_answered_in_its_own_version() {
    let (desk, _server) = serve();
    for minor in 4..=6 {
        assert_eq!(Client::new(&desk).call(0x11, &[4, minor, 0]), [4, minor, 0]);
    }
    assert_eq!(Client::new(&desk).call(0x11, &[4, 7, 0]), [4, 6, 0x8010_001E]);

    // In 4:6 a wait is not answered with the table, and no event may come before that is fetched.
    let mut client = Client::new(&desk);
    client.call(0x11, &[4, 6, 0]);
    client.send(0x13, &[]);
    client.send(0x15, &[]);
    assert_eq!(client.fields(2)[1], 0);
    let mut other = Client::new(&desk);
    other.connect();
    client.send(0x16, &[]);
    assert_eq!(client.fields(1), [16]);
    client.send(0x17, &[]);
    assert!(client.bytes(16 * ENTRY).starts_with(READER));
    assert_eq!(client.fields(2), [0, 0]);
}

#[test]
fn a_client_that_dies_stalls_or_sends_rubbish_frees_its_lock() {
    let (desk, server) = serve();
    let misdeeds: [fn(&mut Client, u32); 6] = [
        |client, _| client.0.shutdown(std::net::Shutdown::Write).unwrap(),
        |client, _| client.0.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap(),
        |client, _| client.send(0x09, &[0]),
        |client, handle| client.send(0x09, &[handle, 2, 8, u32::MAX, 0, 0, 2, 0]),
        |client, handle| client.send(0x0B, &[handle + 1, 0]),
        |client, _| client.0.write_all(&[8, 0, 0]).unwrap(),
    ];
    for misdeed in misdeeds {
        let mut client = Client::new(&desk);
        let handle = client.connect();
        assert_eq!(client.call(0x07, &[handle, 0]), [handle, 0]);
        misdeed(&mut client, handle);
        assert!(client.is_dropped());
        desk.shows(&format!("{}\nopensc-tool --name", server.first_line), &["CardOS"]);
    }
}
