use std::collections::HashMap;

use crate::support::*;

const METHODS: [&str; 4] = ["broadcast", "adjacency", "join", "blocks"];

#[test]
fn one_step_gives_the_textbook_fractions() {
    let expected =
        (1..).map(|node: u8| node.to_string()).zip([1.0 / 15.0, 1.0 / 6.0, 1.0 / 6.0, 0.3, 0.3]).collect();
    for method in METHODS {
        let ran = run(
            &format!("pagerank g --damping 1 --iterations 1 --method {method}"),
            &[("g", "1: 2, 4\n2: 5, 3\n3: 4\n4: 5\n5: 1, 2, 3\n")],
        );
        assert_close(
            &numbers(ran.says(&["5 nodes, 9 edges, 0 dead ends", "not converged"]).ok()),
            &expected,
            (1e-15, 0.0),
        );
    }
}

fn power_iteration(edges: &[(usize, usize)], teleport: &[f64], sinks: &str) -> Vec<f64> {
    let n = teleport.len();
    let degree = |node| edges.iter().filter(|edge| edge.0 == node).count() as f64;
    (0..8).fold(vec![1.0 / n as f64; n], |ranks, _| {
        let mut next: Vec<f64> = teleport.iter().map(|share| 0.2 * share).collect();
        edges.iter().for_each(|&(from, to)| next[to] += 0.8 * ranks[from] / degree(from));
        for end in (0..n).filter(|&node| degree(node) == 0.0) {
            match sinks {
                "spread" => (0..n).for_each(|node| next[node] += 0.8 * ranks[end] * teleport[node]),
                "keep" => next[end] += 0.8 * ranks[end],
                _ => {}
            }
        }
        next
    })
}

#[test]
fn all_methods_match_a_sequential_power_iteration() {
    let mut rng = fastrand::Rng::with_seed(3);
    let namings: [fn(usize) -> String; 4] = [
        |n| n.to_string(),
        |n| (n * 90_000_001).to_string(),
        |n| (u64::MAX - (n as u64) * (1 << 50)).to_string(),
        |n| format!("page {n}"),
    ];
    for round in 0..12 {
        let (name, sinks, n) = (namings[round % 4], ["spread", "drop", "keep"][round % 3], rng.usize(8..40));
        // The upper half are dead ends, every node has an edge, and some edges repeat or loop.
        let mut edges: Vec<_> =
            (0..3 * n).map(|nth| (rng.usize(..n / 2), if nth < n { nth } else { rng.usize(..n) })).collect();
        edges.extend([(1, 1), edges[0]]);
        let weights: Vec<f64> = (0..n).map(|node| if round < 6 { 1.0 } else { (node % 3) as f64 }).collect();
        let teleport: Vec<f64> = weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect();
        let expected: HashMap<_, _> =
            (0..n).map(name).zip(power_iteration(&edges, &teleport, sinks)).collect();
        let graph: String =
            edges.iter().map(|&(from, to)| format!("{}\t{}\n", name(from), name(to))).collect();
        let jumps: String = (0..n)
            .filter(|&node| weights[node] > 0.0)
            .map(|node| format!("{}\t{}\n", name(node), weights[node]))
            .collect();
        for method in METHODS {
            let flags = format!(
                "--damping 0.8 --iterations 8 --tolerance 0 --partitions {} --sinks {sinks} --method {method}",
                1 + round % 5
            );
            let found = numbers(
                run(
                    &format!("pagerank g {flags}{}", if round < 6 { "" } else { " --teleport t" }),
                    &[("g", &graph), ("t", &jumps)],
                )
                .ok(),
            );
            assert_eq!(found.len(), n);
            assert_close(&found, &expected, (1e-12, 0.0));
        }
    }
}

#[test]
fn ties_names_and_extra_nodes() {
    let files = [("g", "10 9\n9 10\n"), ("titles.csv", "id,title\n9,\"Nine\tlives\"\n"), ("t", "7\t1\n")];
    assert_eq!(run("pagerank g", &files).table(), "9 0.5|10 0.5");
    assert_eq!(run("pagerank g --names titles.csv --top 5", &files).table(), "Nine\\tlives 0.5|10 0.5");
    run("pagerank g --nodes 20 --method join", &files).says(&["20 nodes, 2 edges, 18 dead ends"]);
    run("pagerank g --teleport t", &files).fails(1, &["\"7\" is not a node"]);
}

#[test]
fn the_join_method_shuffles_the_links_once() {
    use rdd_examples::algorithm::pagerank::{Graph, Model, Sinks, join};
    use rdd_ops::events::Event;
    use rdd_ops::prelude::*;

    let shuffled_in = |iterations| {
        let sc = Context::builder().master("local[2]").build().unwrap();
        let (records, shuffles) =
            (sc.accumulator("records", 0u64), sc.accumulator("shuffles", Vec::<String>::new()));
        let (offered, ended) = (records.clone(), shuffles.clone());
        sc.add_listener(move |event: &Event| match event {
            Event::TaskEnded(task) => offered.add(task.metrics.shuffle_offered.records),
            Event::JobStarted { plan, .. } => {
                plan.stages
                    .iter()
                    .filter(|stage| stage.exchange.is_some() && !stage.is_skipped())
                    .for_each(|stage| ended.add(stage.last_operator().name.clone()));
            }
            _ => {}
        });
        let graph = Graph {
            edges: sc.parallelize((0..1000u32).map(|n| (n % 97, n % 89)), 2),
            other_nodes: sc.empty_rdd(),
            teleport: None,
        };
        let model =
            Model { damping: 0.85, sinks: Sinks::Spread, iterations, tolerance: 0.0, population: None };
        join::pagerank(&graph, model, &mut |_, _| ()).unwrap();
        (
            records.value(),
            shuffles
                .value()
                .into_iter()
                .filter(|name| !name.starts_with("reduce_by_key"))
                .collect::<Vec<_>>(),
        )
    };
    // Both ends of each edge for the nodes, each edge for the links, and then one share an edge a step.
    assert_eq!(
        [shuffled_in(1), shuffled_in(9)],
        [3000 + 1000, 3000 + 9000].map(|records| (records, vec!["group_by_key".to_string()]))
    );
}
