//! Finds every pair of nodes with a path between them, by joining paths with edges until none is new.

use rdd_ops::prelude::*;

fn main() -> Result<()> {
    let sc = Context::from_env()?;
    let chain = (0..9).map(|node| (node, node + 1));
    let edges = sc.parallelize(chain.chain([(20, 21), (21, 22), (22, 20)]), 2);
    let by_target = edges.map(|(from, to)| (to, from)).partition_by(2).cache();

    let (mut paths, mut known) = (edges, 0);
    while let count = paths.count()?
        && count > known
    {
        let longer = by_target.join(&paths).values();
        (paths, known) = (paths.union(&longer).distinct_with(2).cache(), count);
    }

    println!("{known} pairs");
    // Each of the chain's ten nodes reaches those after it, and each of the ring's three reaches all three.
    assert_eq!(known, 10 * 9 / 2 + 3 * 3);
    Ok(())
}

#[test]
fn gives_its_answer() -> Result<()> {
    main()
}
