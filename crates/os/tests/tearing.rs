//! The store under a power cut at every page write, the writes of recovery included.

use cardrig_chip::{Address, Chip, ChipSpec, Eeprom, WriteError};
use cardrig_os::{Extent, Journal, Store};

const DATA: usize = 256;
const JOURNAL: Journal = Journal(Extent { start: Address(DATA), size: 256 });

fn chip(page: u16, seed: u64) -> Chip {
    let mut spec: ChipSpec = toml::from_str(include_str!("../../chip/tests/chip.toml")).unwrap();
    spec.eeprom.page = page.try_into().unwrap();
    let eeprom = Eeprom::erased(&spec.eeprom, 512);
    let mut chip = Chip::new(spec, eeprom, seed);
    chip.write(Address(0), &[1; DATA]).unwrap();
    chip
}

fn change(chip: &mut Chip) -> Result<(), WriteError> {
    let mut store = Store::new(chip, JOURNAL);
    store.write(Address(10), &[2; 30]);
    store.write(Address(200), &[3]);
    store.commit()
}

#[test]
fn a_transaction_is_whole_or_absent() {
    let old = [1; DATA];
    let mut new = old;
    new[10..40].fill(2);
    new[200] = 3;
    for (page, seed) in [1, 16, 64].into_iter().flat_map(|page| (0..6).map(move |s| (page, s))) {
        for cut in 1.. {
            let mut chip = chip(page, seed);
            chip.cut_power_at_write(cut);
            if change(&mut chip).is_ok() {
                assert_eq!(chip.eeprom().bytes()[..DATA], new);
                break;
            }
            for second_cut in [1, 2, u64::MAX] {
                chip.power_on();
                chip.cut_power_at_write(second_cut);
                let _ = JOURNAL.recover(&mut chip);
            }
            let data = &chip.eeprom().bytes()[..DATA];
            assert!(data == old || data == new, "page {page}, seed {seed}, cut {cut}");
        }
    }
}

#[test]
fn a_worn_page_undoes_the_rest() {
    let mut chip = chip(16, 0);
    while chip.write(Address(200), &[1]).is_ok() {}
    assert_eq!(change(&mut chip), Err(WriteError::Worn));
    assert_eq!(chip.eeprom().bytes()[..DATA], [1; DATA]);
}

#[test]
fn pending_writes_are_seen_but_not_made() {
    let mut chip = chip(16, 0);
    let mut store = Store::new(&mut chip, JOURNAL);
    store.write(Address(15), &[2, 3]);
    assert_eq!(*store.read(Extent { start: Address(14), size: 4 }), [1, 2, 3, 1]);
    assert_eq!(chip.eeprom().bytes()[..DATA], [1; DATA]);
}
