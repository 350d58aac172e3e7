//! What this machine's memory can do on one core, as JSON in seconds. The benchmarks work out the
//! floor of each row from it.
//!
//! Usage: limits BYTES, the size of the data that lookups range over.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use fastrand::Rng;
use serde_json::json;

/// The least time of a few runs.
fn least(mut work: impl FnMut()) -> f64 {
    let run = |_| {
        let started = Instant::now();
        work();
        started.elapsed().as_secs_f64()
    };
    (0..15).map(run).fold(f64::INFINITY, f64::min)
}

/// Writing a byte and reading it again, in a buffer that the cache holds.
fn pass_a_byte() -> f64 {
    let (mut buffer, rounds) = (vec![0u8; 1 << 16], 2000);
    let seconds = least(|| {
        for round in 0..rounds {
            buffer.fill(round as u8);
            let words = black_box(&buffer).as_chunks::<8>().0.iter();
            black_box(words.fold(0, |all, &word| all ^ u64::from_ne_bytes(word)));
        }
    });
    seconds / f64::from(rounds) / buffer.len() as f64
}

/// Loading a random cache line, while as many other loads are under way as the processor allows.
fn random_line(bytes: usize) -> f64 {
    let (words, mut random) = (vec![1u32; (bytes / 4).max(1)], Rng::with_seed(1));
    let places: Vec<u32> = (0..1 << 20).map(|_| random.usize(..words.len()) as u32).collect();
    let sum = || black_box(places.iter().map(|&at| black_box(&words)[at as usize]).sum::<u32>());
    least(|| _ = sum()) / places.len() as f64
}

fn main() -> Result<(), Box<dyn Error>> {
    let bytes = std::env::args().nth(1).ok_or("usage: limits BYTES")?.parse()?;
    println!("{}", json!({"byte": pass_a_byte(), "line": random_line(bytes)}));
    Ok(())
}
