//! Site lists as people keep them.

mod common;

use wfeval_datasets::Sites;

fn read(text: &str) -> Result<Vec<String>, String> {
    let list = Sites::open(&common::folder(&[("list", text)]).path().join("list"))
        .map_err(|error| error.to_string())?;
    Ok(list.sites.into_iter().map(|site| site.url).collect())
}

#[test]
fn every_form_gives_the_same_sites() {
    for text in [
        "1,example.org\n2,bücher.example\n",
        "\u{feff}rank,domain\r\n2,xn--bcher-kva.example\r\n1,EXAMPLE.org\r\n,\r\n",
        "# Top sites\nexample.org # the first\n\nhttps://bücher.example/#top\nexample.org\n",
        "Top sites from list.example\nRang;Seite\n\"1\";\"example.org\"\n\"2\";\"https://bücher.example\"\n",
        "1. example.org\n2. bücher.example\n",
        "url,rank\nhttps://example.org,999\nhttps://bücher.example,1000\n",
        "GlobalRank,TldRank,Domain,TLD\n2,1,bücher.example,example\n1,7,example.org,org\n",
        "source,url\nlist.example,example.org\nlist.example,bücher.example\n",
        "https://example.org/,NEWS\nhttps://bücher.example/,SHOP\n",
        "999\texample.org\torg\n1,000\tbücher.example\texample\n",
    ] {
        assert_eq!(read(text).unwrap(), ["https://example.org/", "https://xn--bcher-kva.example/"], "{text}");
    }
    assert_eq!(
        read("7,http://a.example/x,y;z\n8,192.0.2.1:8080").unwrap(),
        ["http://a.example/x,y;z", "https://192.0.2.1:8080/"]
    );
}

#[test]
fn what_is_not_a_web_page_is_left_out_with_its_line() {
    for line in [
        "file:///etc/passwd",
        "javascript:alert(1)",
        "2,",
        "2,nodot",
        "https://user:secret@a.example",
        "two words.example",
    ] {
        let list =
            Sites::open(&common::folder(&[("list", format!("example.org\n{line}\n"))]).path().join("list"))
                .unwrap();
        assert!(list.sites.len() == 1 && list.warnings[0].starts_with("line 2"), "{line}");
    }
    assert!(read("rank,domain\n").unwrap_err().contains("no sites"));
}
