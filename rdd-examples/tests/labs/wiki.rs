use crate::support::*;

fn titles(ran: &Ran) -> String {
    let mut titles = Vec::from_iter(numbers(ran.ok()).into_keys());
    titles.sort();
    titles.join("|")
}

#[test]
fn links_resolve_as_mediawikis_do_or_stay_as_typed() {
    let ranked = |flags: &str| run_in(&samples(), &format!("wiki-pagerank wiki.xml --partitions 7{flags}"));
    assert_eq!(
        titles(ranked("").says(&["3 pages", "7 edges", "parse:", "iterate:", "before combining"])),
        "Bridge|File:Delta.jpg|Lake|River|Salt & fresh water|Sea"
    );
    assert_eq!(
        titles(&ranked(" --raw-links")),
        "File:Delta.jpg|Lake|Lake#Inflow|River|Sea|river|salt_&amp;_fresh water|sea"
    );
    let line = "<title>A</title><text>[[[b]]] [[#top]] [[:c&amp;nbsp;d]] [[{{e}}]] [[&#233;]] [[open</text>";
    assert_eq!(titles(&run("wiki-pagerank a", &[("a", line)])), "A|B|C d|É");
}

#[test]
fn html_links_count_only_inside_the_body_content() {
    let link = |name: &str| format!("<a class=x HREF='../../a/{name}.html'>text</a>");
    let body = [
        link("Caf%C3%A9+au_lait"),
        link("User~Ann"),
        format!("<div>{}</div><!-- {} -->", link("Inner"), link("Comment")),
        link("After"),
    ]
    .concat();
    let page = format!(
        "<html>{}<div id=\"bodyContent\">{body}<a href=\"http://x/Out.html\"></div>{}</html>",
        link("Menu"),
        link("Footer")
    );
    assert_eq!(
        titles(&run("wiki-pagerank a", &[("a", &format!("Start:{page}\nTalk~Start:{page}\n"))])),
        "After|Café au_lait|Inner|Start"
    );
}

#[test]
fn a_dump_that_is_cut_short_is_an_error() {
    let whole = std::fs::read_to_string(samples().join("wiki.xml")).unwrap();
    run("wiki-pagerank a", &[("a", &whole[..whole.find("ends.").unwrap()])]).fails(1, &["a:17", "cut short"]);
}

#[test]
fn links_in_comments_and_nowiki_are_no_links() {
    let text = "[[B&lt;!-- x --&gt;]] &lt;!-- [[C]]\n --&gt; &lt;nowiki&gt;[[D]]&lt;/nowiki&gt; &lt;nowiki /&gt; [[E]] \
        &lt;PRE class=&quot;a&quot;&gt;[[F]]&lt;/pre&gt; &lt;nowiki&gt; [[G]] &lt;!-- [[H]]";
    let dump = format!(
        "<mediawiki><page><title>A</title><revision><text>{text}</text></revision></page></mediawiki>"
    );
    let mut pages = Vec::from_iter(numbers(run("wiki-pagerank a", &[("a", &dump)]).ok()).into_keys());
    pages.sort();
    assert_eq!(pages, ["A", "B", "E", "G"]);
}
