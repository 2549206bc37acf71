//! The edges stay where they are, and each step sends every task the whole vector.

use rdd_ops::prelude::*;

/// What flows into each node, from each node's `pr / outdeg`.
pub fn inflow(edges: &Rdd<(u32, u32)>, shares: Vec<f64>) -> Result<Vec<(u32, f64)>> {
    let shares = edges.context().broadcast(shares);
    edges.map(move |(from, to)| (to, shares[from as usize])).reduce_by_key(|a, b| a + b).collect()
}
