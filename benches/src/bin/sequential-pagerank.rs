//! Ten steps of PageRank on one thread, with no engine: `sequential-pagerank EDGES`, for small integer ids.

use std::error::Error;

const DAMPING: f64 = 0.85;

fn main() -> Result<(), Box<dyn Error>> {
    let mut edges: Vec<(u32, u32)> = Vec::new();
    for line in std::fs::read_to_string(std::env::args().nth(1).ok_or("name a file")?)?.lines() {
        let (from, to) = line.split_once('\t').ok_or("a line has no tab")?;
        edges.push((from.parse()?, to.parse()?));
    }
    let length = edges.iter().map(|&(from, to)| from.max(to) as usize + 1).max().unwrap_or(0);
    let (mut out_degree, mut exists) = (vec![0.0; length], vec![false; length]);
    for &(from, to) in &edges {
        out_degree[from as usize] += 1.0;
        (exists[from as usize], exists[to as usize]) = (true, true);
    }
    let mut nodes = Vec::from_iter((0..length).filter(|&node| exists[node]));
    let mut ranks = vec![1.0 / nodes.len() as f64; length];
    for _ in 0..10 {
        let lost: f64 = nodes.iter().filter(|&&node| out_degree[node] == 0.0).map(|&node| ranks[node]).sum();
        let shares =
            Vec::from_iter(ranks.iter().zip(&out_degree).map(|(rank, degree)| DAMPING * rank / degree));
        ranks.fill((1.0 - DAMPING + DAMPING * lost) / nodes.len() as f64);
        edges.iter().for_each(|&(from, to)| ranks[to as usize] += shares[from as usize]);
    }
    nodes.sort_by(|&a, &b| ranks[b].total_cmp(&ranks[a]));
    nodes.iter().take(20).for_each(|&node| println!("{node}\t{}", ranks[node]));
    Ok(())
}
