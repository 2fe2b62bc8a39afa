//! The exported page, in headless Chromium.

use cardrig_test_support::Desk;

use crate::SIGN;

/// The document without its scripts, once `page.html` and then `script` have run.
fn browse(desk: &Desk, fragment: &str, script: &str) -> String {
    let page = String::from_utf8(desk.read("page.html")).unwrap();
    let end = "document.querySelectorAll('script').forEach((own) => own.remove());";
    let start = "const $ = (id) => document.getElementById(id), tell = (text) => document.body.append(`[${text}]`);";
    desk.write("driven.html", format!("{page}<script>{start} {script}; {end}</script>"));
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
        --disable-component-update --disable-sync --window-size=1300,800";
    // It refuses to start as root with its sandbox.
    desk.ok(&format!(
        "chromium {flags} $( ((EUID)) || echo --no-sandbox) --user-data-dir=browser --dump-dom \"file://$PWD/driven.html#{fragment}\""
    ))
}

fn assert_has(document: &str, words: &[&str]) {
    words.iter().for_each(|word| assert!(document.contains(word), "{word} is not in {document}"));
}

#[test]
fn the_page_searches_zooms_and_draws_every_lane() {
    let desk = Desk::default();
    let run = "cardrig run --trace t.jsonl --fault apdu=3:damage cardos-4.3b --";
    desk.ok(&format!(
        "echo a > message; ! {run} sh -c '{SIGN}; {}'",
        SIGN.replace("123456", "000000")
    ));
    desk.ok("cardrig trace export t.jsonl page.html");
    let document = browse(
        &desk,
        "",
        "const view = () => $('timeline').dataset.view.split(' ').map(Number), all = view()[1];
        const pen = $('timeline').getContext('2d');
        const isDrawn = (row) => pen.getImageData(116, 24 + 26 * row, 1200, 1).data.some((own, at) => at % 4 == 1 && own > 0 && own < 150);
        tell([0, 1, 2, 3, 4, 5].map(isDrawn));
        $('zoom-in').click(); tell(all / view()[1]);
        $('timeline').dispatchEvent(new WheelEvent('wheel', { deltaY: -1, clientX: 500 })); tell(all / view()[1] > 2);
        $('zoom-all').click(); tell(view()[1] == all ? 'all' : view());
        $('search').value = 'verify'; $('search').dispatchEvent(new Event('input')); tell($('rows').children.length + ' rows');
        $('rows').lastChild.click()",
    );
    assert_has(
        &document,
        &[
            "[true,true,true,true,true,true][2][true][all][2 rows]",
            "VERIFY: 6300 authentication failed",
        ],
    );
    assert_has(&document, &["&gt; 00 20 00 81 08 XX XX", "pages were written"]);
}

#[test]
fn text_from_a_trace_stays_text() {
    let desk = Desk::default();
    desk.ok("cardrig apdu --trace t.jsonl cardos-4.3b 0084000008");
    let bait = "</script><img src=x onerror=document.title='run'><!-- /* script */";
    let trace = String::from_utf8(desk.read("t.jsonl")).unwrap();
    desk.write(
        "t.jsonl",
        trace
            .replace("GET CHALLENGE", bait)
            .replace("cardos-4.3b", bait)
            .replace("\"done", &format!("\"{bait}")),
    );
    desk.ok("cardrig trace export t.jsonl page.html");
    let document = browse(&desk, "row=1", "tell(document.images.length + ' images')");
    assert_has(
        &document,
        &["[0 images]", "<title>&lt;/script&gt;&lt;img", "<h2 id=\"chosen\">&lt;/script&gt;"],
    );
}

#[test]
fn of_100_000_apdus_only_those_in_view_are_in_the_document() {
    let desk = Desk::default();
    let exchange = |number: u32| {
        format!("00000100 APDU: 00 84 00 00 04\n00004000 SW: AA {number:06X} 90 00\n")
    };
    desk.write("a.log", (0..100_000).map(exchange).collect::<String>());
    desk.ok("cardrig trace export a.log page.html");
    let script = "tell($('rows').children.length < 60); $('search').value = 'aa 01 86 9e'; $('search').dispatchEvent(new Event('input'))";
    assert_has(
        &browse(&desk, "row=99999", script),
        &["100000 APDUs", "[true]", "&lt; AA 01 86 9F 90 00", ">1 of 100000<", ">99998<"],
    );
}
