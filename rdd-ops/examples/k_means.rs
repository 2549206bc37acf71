//! Finds the centres of three clouds of points, by Lloyd's algorithm.

use rdd_ops::prelude::*;

type Point = [f64; 2];

const CLOUDS: [Point; 3] = [[0.0, 0.0], [4.0, 9.0], [10.0, 2.0]];

fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

fn main() -> Result<()> {
    let sc = Context::from_env()?;
    let around = |n: i64| CLOUDS[n as usize % 3].map(|at| at + ((n / 3 % 21) - 10) as f64 / 10.0);
    let points = sc.range(0..6300, 4).map(around).cache();

    let mut centres: [Point; 3] = [[2.0, 2.0], [3.0, 4.0], [5.0, 1.0]];
    let mut moved = f64::INFINITY;
    while moved > 1e-9 {
        let nearest =
            move |point| (0..3).min_by_key(|&k| OrderedFloat(distance(centres[k], point))).unwrap_or(0);
        let sums = points
            .map(move |point| (nearest(point), (point, 1.0)))
            .reduce_by_key(|(a, m), (b, n)| ([a[0] + b[0], a[1] + b[1]], m + n));
        moved = 0.0;
        for (k, (sum, count)) in sums.collect()? {
            let mean = sum.map(|total| total / count);
            moved += distance(centres[k], mean);
            centres[k] = mean;
        }
    }

    println!("{centres:.3?}");
    assert!(centres.into_iter().zip(CLOUDS).all(|(found, cloud)| distance(found, cloud) < 1e-9));
    Ok(())
}

#[test]
fn gives_its_answer() -> Result<()> {
    main()
}
