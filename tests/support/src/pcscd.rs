//! A real pcscd that nothing else can see.

use crate::Desk;

/// Runs `script` beside a pcscd in namespaces of its own, whose one reader is libccid's serial
/// driver on `cardrig serve --ccid` with `arguments`. Returns what the script printed.
#[track_caller]
pub fn serial_reader(desk: &Desk, arguments: &str, script: &str) -> String {
    let rig = desk.start(&format!("cardrig serve --ccid twin {arguments}"));
    let device = desk.path("twin");
    let driver = "/usr/lib/pcsc/drivers/serial/libccidtwin.so";
    let printed = desk.with_pcscd(
        &format!("FRIENDLYNAME Twin\nDEVICENAME {}\nLIBPATH {driver}\n", device.display()),
        script,
    );
    assert_eq!(rig.signal(nix::sys::signal::SIGTERM).0, 0);
    printed
}

/// The entry in `reader.conf` for our driver, with a reader of the rig at `socket`.
pub fn driver_entry(desk: &Desk, socket: &str, slot: usize) -> String {
    let driver = std::env::current_exe().unwrap().with_file_name("libcardrig_ifd.so");
    let (socket, driver) = (desk.path(socket), driver.display());
    format!("FRIENDLYNAME cardrig\nDEVICENAME {}:{slot}\nLIBPATH {driver}\n\n", socket.display())
}

impl Desk {
    /// Runs `script` beside a private pcscd with the readers in `configuration`.
    #[track_caller]
    pub fn with_pcscd(&self, configuration: &str, script: &str) -> String {
        self.write("readers/reader.conf", configuration);
        // The script is the first process of its namespace, so pcscd ends with it.
        self.write(
            "private.sh",
            format!(
                "mount -t tmpfs none /run; mount -t proc none /proc; unset PCSCLITE_CSOCK_NAME
                ip link set lo up
                # No driver for USB readers: this pcscd must not touch real ones.
                mkdir -p no-drivers; export PCSCLITE_HP_DROPDIR=$PWD/no-drivers
                test ! -d /dev/bus/usb || mount -t tmpfs none /dev/bus/usb
                LIBCCID_ifdLogLevel=0x000F pcscd --foreground --debug --apdu --config \"$PWD/readers\" > pcscd.log 2>&1 &
                until test -S /run/pcscd/pcscd.comm; do kill -0 $!; sleep 0.02; done
                {script}"
            ),
        );
        self.ok("unshare -Urmnpf --kill-child bash -euo pipefail private.sh || { tail -15 pcscd.log; false; }")
    }
}
