use rdd_ops::prelude::*;

fn pagerank(sc: &Context, edges: &Rdd<(u32, u32)>, n: usize, damping: f64) -> Result<Vec<f64>> {
    let mut outdeg = vec![0.0; n];
    for (node, degree) in edges.map(|(src, _)| (src, 1u32)).reduce_by_key(|a, b| a + b).collect()? {
        outdeg[node as usize] = f64::from(degree);
    }
    let mut pr = vec![1.0 / n as f64; n];
    for _ in 0..10 {
        let lost: f64 = (0..n).filter(|&i| outdeg[i] == 0.0).map(|i| pr[i]).sum();
        let share = sc.broadcast((0..n).map(|i| pr[i] / outdeg[i].max(1.0)).collect::<Vec<_>>());
        let step = edges.map(move |(src, dst)| (dst, share[src as usize])).reduce_by_key(|a, b| a + b);
        pr.fill((1.0 - damping + damping * lost) / n as f64);
        for (node, mass) in step.collect()? {
            pr[node as usize] += damping * mass;
        }
    }
    Ok(pr)
}

fn main() -> Result<()> {
    let sc = Context::builder().app_name("pagerank").master("local[2]").memory(256 << 20).build()?;
    let edges = sc.parallelize(vec![(0, 1), (1, 2), (2, 0), (2, 3)], 2).persist(StorageLevel::MemoryAndDisk);
    let total: f64 = pagerank(&sc, &edges, 4, 0.85)?.iter().sum();
    assert!((total - 1.0).abs() < 1e-12);
    Ok(())
}
