//! Passes the linker its scripts, and simulates the default recording.

use std::fs::File;
use std::io::{BufWriter, Result, Write};
use std::{env, path::Path};

#[allow(dead_code)]
#[path = "src/simulation.rs"]
mod simulation;

fn main() -> Result<()> {
    println!("cargo::rerun-if-changed=memory.x");
    println!("cargo::rustc-link-search={}", env!("CARGO_MANIFEST_DIR"));
    println!("cargo::rustc-link-arg=-Tlink.x");
    println!("cargo::rustc-link-arg=-Tdefmt.x");

    let path = Path::new(&env::var_os("OUT_DIR").unwrap()).join("simulated.csv");
    let mut file = BufWriter::new(File::create(path)?);
    let truth = simulation::mixture::<6, 3>(simulation::APART);
    for (index, mut row) in simulation::rows(&truth, 300).take(12_000).enumerate() {
        // A knock every 2,500 rows, for the anomaly flag to find.
        if index % 2500 == 2499 {
            row[0] += 20.0;
        }
        writeln!(file, "{}", row.map(|value| format!("{value:.3}")).join(","))?;
    }
    file.flush()
}
