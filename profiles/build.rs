//! Cargo does not see what `include_dir` reads, so it must be told.

fn main() {
    for folder in ["cards", "data", "keys", "parts", "readers", "scenarios"] {
        println!("cargo::rerun-if-changed={folder}");
    }
}
