//! Each target takes what once broke it, and some of its seeds.

use std::sync::atomic::{AtomicBool, Ordering};
use std::{fs, panic};

use cardrig_test_support::repository;

#[test]
fn no_finding_or_seed_breaks_a_target() {
    // A server's task may panic without anyone's noticing.
    static HAS_PANICKED: AtomicBool = AtomicBool::new(false);
    let tell = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        HAS_PANICKED.store(true, Ordering::Relaxed);
        tell(panic);
    }));

    for (name, target) in cardrig_fuzz::TARGETS {
        let seeds = (target.seeds)();
        assert!(!seeds.is_empty(), "{name}");
        seeds.iter().step_by(seeds.len().div_ceil(8)).for_each(|seed| (target.run)(seed));
        for finding in fs::read_dir(repository("fuzz/findings").join(name)).into_iter().flatten() {
            let path = finding.unwrap().path();
            println!("{}", path.display());
            (target.run)(&fs::read(path).unwrap());
        }
        assert!(!HAS_PANICKED.load(Ordering::Relaxed), "{name}");
    }
}
