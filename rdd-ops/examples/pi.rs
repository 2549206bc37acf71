//! Estimates π from the share of random points in a square that fall inside its circle.

use rdd_ops::prelude::*;

const DARTS: i64 = 1_000_000;

fn main() -> Result<()> {
    let sc = Context::from_env()?;
    // A seed for each dart gives the same answer if a task is run again.
    let hits = sc.range(0..DARTS, 8).filter(|&dart| {
        let mut random = fastrand::Rng::with_seed(dart as u64);
        random.f64().hypot(random.f64()) <= 1.0
    });
    let pi = 4.0 * hits.count()? as f64 / DARTS as f64;

    println!("π is about {pi}");
    assert!((pi - std::f64::consts::PI).abs() < 0.01);
    Ok(())
}

#[test]
fn gives_its_answer() -> Result<()> {
    main()
}
