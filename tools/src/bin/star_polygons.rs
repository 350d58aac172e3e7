//! The experiment of Lee and Woo: the nodes in the quadtrees of random star polygons.
//!
//! As in their section 5, the angles around the centre of the unit square are uniform, and so are
//! the radii up to a half. Prints the mean counts and a fitted parabola beside theirs.

use std::error::Error;
use std::f64::consts::TAU;

use fastrand::Rng;
use quadrel::{Attribute, Features, Writer};

const TRIALS: usize = 30;
/// The coefficients of n², n and 1 in the paper.
const PAPER: [f64; 3] = [0.136, 2.148, 15.461];

fn star(random: &mut Rng, edges: usize) -> Vec<[f64; 2]> {
    let mut angles: Vec<f64> = (0..edges).map(|_| random.f64() * TAU).collect();
    angles.sort_by(f64::total_cmp);
    angles
        .into_iter()
        .map(|angle| (angle, random.f64() / 2.0))
        .map(|(angle, radius)| [0.5 + radius * angle.cos(), 0.5 + radius * angle.sin()])
        .collect()
}

/// The least-squares parabola, by Cramer's rule on the normal equations.
fn fit(samples: &[(f64, f64)]) -> [f64; 3] {
    let sum = |power: i32, with_nodes: bool| {
        samples
            .iter()
            .map(|&(n, nodes)| n.powi(power) * if with_nodes { nodes } else { 1.0 })
            .sum::<f64>()
    };
    let determinant = |replaced: Option<i32>| {
        let [a, b, c] = [0, 1, 2].map(|row| {
            [0, 1, 2].map(|col| {
                if Some(col) == replaced { sum(2 - row, true) } else { sum(4 - row - col, false) }
            })
        });
        a[0] * (b[1] * c[2] - b[2] * c[1]) - a[1] * (b[0] * c[2] - b[2] * c[0])
            + a[2] * (b[0] * c[1] - b[1] * c[0])
    };
    [0, 1, 2].map(|col| determinant(Some(col)) / determinant(None))
}

/// The nodes by the paper's rule alone, in plain floating point: a check on the stored tree.
fn plain_nodes(edges: &[[[f64; 2]; 2]], [x, y]: [f64; 2], side: f64) -> u64 {
    let meets = |&[from, to]: &[[f64; 2]; 2]| {
        let span = |axis: usize, low: f64| {
            [low, low + side].map(|bound| (bound - from[axis]) / (to[axis] - from[axis]))
        };
        let ([a, b], [c, d]) = (span(0, x), span(1, y));
        a.min(b).max(c.min(d)).max(0.0) <= a.max(b).min(c.max(d)).min(1.0)
    };
    let (inside, half): (Vec<_>, _) = (edges.iter().copied().filter(meets).collect(), side / 2.0);
    let children = [[x, y], [x + half, y], [x, y + half], [x + half, y + half]];
    1 + if inside.len() > 2 {
        children.into_iter().map(|corner| plain_nodes(&inside, corner, half)).sum()
    } else {
        0
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let (directory, mut random) = (tempfile::tempdir()?, Rng::with_seed(1987));
    let mut writer = Writer::open(&directory)?;
    let (mut tx, mut samples) = (writer.begin(), [Vec::new(), Vec::new()]);
    println!("edges  Quadrel  rule alone  paper");
    for edges in 3..=100 {
        for _ in 0..TRIALS {
            let (ring, mut features) = (star(&mut random, edges), Features::new(None, None));
            features.push(Attribute::Null, &[vec![ring.clone()]])?;
            tx.load_polygons("star", &features.leaf_edges(2))?;
            samples[0].push((edges as f64, tx.store().polygons("star")?.tree().nodes as f64));
            tx.drop_layer("star")?;
            let sides: Vec<_> = (0..edges).map(|at| [ring[at], ring[(at + 1) % edges]]).collect();
            samples[1].push((edges as f64, plain_nodes(&sides, [0.0; 2], 1.0) as f64));
        }
        if edges % 10 == 0 {
            let [ours, plain] = samples.each_ref().map(|samples| {
                samples.iter().rev().take(TRIALS).map(|sample| sample.1).sum::<f64>()
                    / TRIALS as f64
            });
            println!(
                "{edges:5}  {ours:7.0}  {plain:10.0}  {:5.0}",
                PAPER.iter().fold(0.0, |sum, coefficient| sum * edges as f64 + coefficient)
            );
        }
    }
    for (name, [a, b, c]) in
        [("Quadrel", fit(&samples[0])), ("rule alone", fit(&samples[1])), ("paper", PAPER)]
    {
        println!("{name:>10}: {a:.3} n² {b:+.3} n {c:+.3}");
    }
    Ok(())
}
