//! Writes each target's seeds into a folder of its own, below the one that is named.

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let corpus = PathBuf::from(env::args_os().nth(1).ok_or(io::Error::other("name a folder"))?);
    for (name, target) in cardrig_fuzz::TARGETS {
        fs::create_dir_all(corpus.join(name))?;
        for (number, seed) in (target.seeds)().into_iter().enumerate() {
            fs::write(corpus.join(name).join(format!("seed-{number}")), seed)?;
        }
    }
    Ok(())
}
