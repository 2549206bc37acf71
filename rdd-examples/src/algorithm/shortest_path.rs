//! Distances from one node, by parallel breadth-first search.

use std::sync::Arc;

use rdd_ops::prelude::*;
use serde::{Deserialize, Serialize};

/// What the search knows of a node.
#[derive(Clone, Serialize, Deserialize)]
pub struct Visit<N> {
    /// The shortest distance so far. Infinite until the node is reached.
    pub distance: f64,
    /// The node before it on that path.
    pub previous: Option<N>,
    /// Whether the distance fell in the last step, so that its neighbours have yet to hear.
    in_frontier: bool,
}

/// Searches from `source` until the frontier is empty, or `target` can get no closer. Each step is one job.
/// `nodes` and `links` have the same partitioner, so a step shuffles only what the frontier sends.
pub fn search<N: Key + Ord>(
    nodes: &Rdd<(N, ())>,
    links: &Rdd<(N, Arc<[(N, f64)]>)>,
    (source, target): (N, Option<N>),
    mut on_step: impl FnMut(),
) -> Result<Rdd<(N, Visit<N>)>> {
    let mut visits = nodes.map_values_with_key(move |node, ()| {
        let in_frontier = *node == source;
        Visit { distance: if in_frontier { 0.0 } else { f64::INFINITY }, previous: None, in_frontier }
    });
    loop {
        let frontier = visits.filter(|(_, visit)| visit.in_frontier).join(links);
        let offers = frontier
            .flat_map_into(|(node, (visit, links)), out| {
                out.extend(
                    links.iter().map(|(to, length)| (to.clone(), (visit.distance + length, node.clone()))),
                );
            })
            .reduce_by_key_with(nodes.num_partitions(), |a, b| if b < a { b } else { a });
        let next = visits.left_outer_join(&offers).map_values(|(known, offer)| match offer {
            Some((distance, from)) if distance < known.distance => {
                Visit { distance, previous: Some(from), in_frontier: true }
            }
            _ => Visit { in_frontier: false, ..known },
        });

        let (nearest, to_target) = survey(&next.persist(StorageLevel::MemoryAndDisk), target.clone())?;
        std::mem::replace(&mut visits, next).unpersist();
        on_step();
        // No edge is negative, so nothing can come closer than the nearest node of the frontier.
        if to_target <= nearest {
            return Ok(visits);
        }
    }
}

/// The smallest distance in the frontier, and the target's. Each is infinite if there is none.
fn survey<N: Key>(visits: &Rdd<(N, Visit<N>)>, target: Option<N>) -> Result<(f64, f64)> {
    let merge = |a: (f64, f64), b: (f64, f64)| (a.0.min(b.0), a.1.min(b.1));
    let add = move |total, (node, visit): (N, Visit<N>)| {
        let distance_if = |applies: bool| if applies { visit.distance } else { f64::INFINITY };
        merge(total, (distance_if(visit.in_frontier), distance_if(target.as_ref() == Some(&node))))
    };
    visits.aggregate((f64::INFINITY, f64::INFINITY), add, merge)
}

/// The nodes from the source to `target`, with their distances. Empty if the search did not reach it.
pub fn path_to<N: Key>(visits: &Rdd<(N, Visit<N>)>, target: N) -> Result<Vec<(N, f64)>> {
    let (mut path, mut next) = (Vec::new(), Some(target));
    while let Some(node) = next.take()
        && let Some(visit) = visits.lookup(&node)?.pop().filter(|visit| visit.distance.is_finite())
    {
        path.push((node, visit.distance));
        next = visit.previous;
    }
    path.reverse();
    Ok(path)
}
