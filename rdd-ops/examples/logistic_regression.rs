//! Fits a logistic model by gradient descent, and finds the weights that made the data.

use rdd_ops::prelude::*;

const TRUTH: [f64; 2] = [2.0, -1.0];
const EXAMPLES: i64 = 10_000;

fn chance(weights: [f64; 2], x: [f64; 2]) -> f64 {
    1.0 / (1.0 + (-weights[0] * x[0] - weights[1] * x[1]).exp())
}

fn example(seed: i64) -> ([f64; 2], f64) {
    let mut random = fastrand::Rng::with_seed(seed as u64);
    let x = [4.0 * random.f64() - 2.0, 4.0 * random.f64() - 2.0];
    (x, f64::from(random.f64() < chance(TRUTH, x)))
}

fn main() -> Result<()> {
    let sc = Context::from_env()?;
    let examples = sc.range(0..EXAMPLES, 4).map(example).cache();

    let mut weights = [0.0; 2];
    for _ in 0..60 {
        let gradient = examples
            .map(move |(x, label)| x.map(|feature| feature * (chance(weights, x) - label)))
            .fold([0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]])?;
        weights = [0, 1].map(|i| weights[i] - 3.0 * gradient[i] / EXAMPLES as f64);
    }

    println!("{weights:.3?}");
    assert!((weights[0] - TRUTH[0]).hypot(weights[1] - TRUTH[1]) < 0.15);
    Ok(())
}

#[test]
fn gives_its_answer() -> Result<()> {
    main()
}
