//! Finding what a stage consists of.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Dependency, Node, Shuffle};

/// A node that a stage's tasks will open, and the edges that they will follow from it.
pub(crate) struct Visit {
    pub node: Arc<Node>,
    /// Those of its partitions that are wanted.
    pub partitions: Vec<usize>,
    /// Empty if all of the node's partitions that are wanted are in the cache.
    pub edges: Vec<Dependency>,
}

/// The nodes that computing `partitions` of `root` opens, each before those that it depends on.
/// With `use_cache`, the walk stops at cached partitions.
pub(crate) fn walk(root: &Arc<Node>, partitions: &[usize], use_cache: bool) -> Vec<Visit> {
    let mut visits = Vec::new();
    // Highest id first, so a node comes up once, after every node that wants a partition of it.
    let mut wanted = BTreeMap::from([(root.id, (root.clone(), partitions.to_vec()))]);
    while let Some((_, (node, mut partitions))) = wanted.pop_last() {
        partitions.sort_unstable();
        partitions.dedup();
        let mut computed = partitions.clone();
        if use_cache {
            node.retain_uncached(&mut computed);
        }
        let mut edges = Vec::new();
        for edge in node.dependencies().into_iter().filter(|_| !computed.is_empty()) {
            if let Dependency::Narrow { parent, reads } = &edge {
                let read: Vec<usize> = computed.iter().flat_map(|&partition| reads(partition)).collect();
                if read.is_empty() {
                    continue;
                }
                wanted.entry(parent.id).or_insert_with(|| (parent.clone(), Vec::new())).1.extend(read);
            }
            edges.push(edge);
        }
        visits.push(Visit { node, partitions, edges });
    }
    visits
}

/// The shuffles that a stage reads, oldest first.
pub(crate) fn shuffles_read(visits: &[Visit]) -> Vec<Arc<Shuffle>> {
    let shuffles = visits.iter().flat_map(|visit| &visit.edges).filter_map(|edge| match edge {
        Dependency::Shuffle(shuffle) => Some((shuffle.map_side.id, shuffle.clone())),
        Dependency::Narrow { .. } => None,
    });
    shuffles.collect::<BTreeMap<_, _>>().into_values().collect()
}
