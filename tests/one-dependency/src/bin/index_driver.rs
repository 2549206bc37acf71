use rdd_ops::prelude::*;
use std::collections::HashSet;

fn inverted_index(titles: &Rdd<(u64, String)>, stopwords: Broadcast<HashSet<String>>) -> Rdd<(String, Vec<u64>)> {
    titles
        .flat_map(move |(id, title)| {
            let words = title.split_whitespace().map(str::to_lowercase);
            words.filter(|word| !stopwords.contains(word)).map(|word| (word, id)).collect::<Vec<_>>()
        })
        .group_by_key()
        .map_values(|mut ids| {
            ids.sort_unstable();
            ids
        })
        .sort_by_key()
}

fn main() -> Result<()> {
    let sc = Context::from_env()?;
    let titles = sc.parallelize(vec![(1, "The cat".to_string()), (0, "A cat and a dog".to_string())], 2);
    let stopwords = sc.broadcast(["the", "a", "and"].map(String::from).into());
    let index = inverted_index(&titles, stopwords);
    eprintln!("{}", index.explain());
    assert_eq!(index.collect()?, [("cat".to_string(), vec![0, 1]), ("dog".to_string(), vec![0])]);
    Ok(())
}
