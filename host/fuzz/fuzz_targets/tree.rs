//! Any bytes as CBOR, and well-formed JSON of any shape, whole or cut.
#![no_main]

const KEYS: [&str; 8] = ["x", "ch1", "time", "name", "value", "values", "0", ""];
const WORDS: [&str; 8] = [
    "null",
    "NaN",
    "true",
    "\"x\"",
    "\"y\"",
    "\"1,234\"",
    "1e999",
    "\"12:00:01\"",
];

/// Writes a value that the next bytes choose. Random bytes would seldom get past the syntax.
fn value(choices: &mut std::slice::Iter<u8>, depth: usize, json: &mut String) {
    let choice = choices.next().map_or(0, |&byte| usize::from(byte));
    let (kind, size) = (if depth > 40 { 0 } else { choice % 4 }, choice / 4);
    match kind {
        0 => json.push_str(&size.to_string()),
        1 => json.push_str(WORDS[size % 8]),
        _ => {
            json.push(['[', '{'][kind - 2]);
            let count = [size + size / 48 * 20, size % 8][kind - 2];
            for index in 0..count {
                if index > 0 {
                    json.push(',');
                }
                if kind == 3 {
                    json.push_str(&format!("\"{}\":", KEYS[(size / 8 + index) % 8]));
                }
                value(choices, depth + 1, json);
            }
            json.push([']', '}'][kind - 2]);
        }
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [flags, cut, rest @ ..] = data else {
        return;
    };
    momix_fuzz::read_all(*flags, [b"\xd9\xd9\xf7", rest].concat());

    let (mut choices, mut json) = (rest.iter(), String::new());
    while choices.len() > 0 {
        value(&mut choices, 0, &mut json);
        json.push('\n');
    }
    json.truncate(json.len().saturating_sub(usize::from(*cut)));
    momix_fuzz::read_all(*flags, json.into_bytes());
});
