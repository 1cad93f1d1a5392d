//! Excel workbooks.

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::*;

const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
/// Style 1 is a date and time.
const STYLES: &str =
    r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>"#;

fn archive(parts: &[(String, String)]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        zip.start_file(name, stored).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// A sheet from comma-separated lines. `@` marks a date, `'` a number kept as text, and `#` an error.
fn sheet(text: &str) -> String {
    let mut xml = String::new();
    for (row, line) in (1..).zip(text.lines()) {
        xml += &format!(r#"<row r="{row}">"#);
        for (column, field) in ('A'..)
            .zip(line.split(','))
            .filter(|(_, field)| !field.is_empty())
        {
            let cell = match field.split_at(1) {
                ("@", days) => format!(r#" s="1"><v>{days}</v>"#),
                ("#", _) => format!(r#" t="e"><v>{field}</v>"#),
                _ if field.parse::<f64>().is_ok() => format!("><v>{field}</v>"),
                _ => format!(
                    r#" t="inlineStr"><is><t>{}</t></is>"#,
                    field.trim_start_matches('\'')
                ),
            };
            xml += &format!(r#"<c r="{column}{row}"{cell}</c>"#);
        }
        xml += "</row>";
    }
    format!("<worksheet><sheetData>{xml}</sheetData></worksheet>")
}

fn workbook(sheets: &[(&str, String)]) -> Vec<u8> {
    let (mut parts, mut names, mut links) = (Vec::new(), String::new(), String::new());
    let link = |id: &str, kind: &str, target: &str| {
        format!(r#"<Relationship Id="{id}" Type="{RELATIONS}/{kind}" Target="{target}"/>"#)
    };
    for (name, xml) in sheets {
        names += &format!(r#"<sheet name="{name}" r:id="{name}"/>"#);
        links += &link(name, "worksheet", &format!("worksheets/{name}.xml"));
        parts.push((format!("xl/worksheets/{name}.xml"), xml.clone()));
    }
    let root = link("w", "officeDocument", "xl/workbook.xml");
    let others = [
        ("[Content_Types].xml", "<Types/>".into()),
        (
            "_rels/.rels",
            format!("<Relationships>{root}</Relationships>"),
        ),
        (
            "xl/workbook.xml",
            format!(r#"<workbook xmlns:r="{RELATIONS}"><sheets>{names}</sheets></workbook>"#),
        ),
        (
            "xl/_rels/workbook.xml.rels",
            format!("<Relationships>{links}</Relationships>"),
        ),
        ("xl/styles.xml", STYLES.into()),
    ];
    parts.extend(others.map(|(name, text)| (name.to_owned(), text)));
    archive(&parts)
}

/// Changes the size that the archive's directory gives for a part.
fn claiming(mut bytes: Vec<u8>, part: &str, size: u64) -> Vec<u8> {
    let name = memchr::memmem::rfind(&bytes, part.as_bytes()).unwrap();
    bytes[name - 22..][..4].copy_from_slice(&(size as u32).to_le_bytes());
    bytes
}

#[test]
fn a_sheet_is_read_under_its_title_from_a_file_or_a_stream() {
    let rows = recording(100);
    let body = lines(&rows, |i, [x, y, z]| {
        format!(",@{},{x},'{y},{z}", 46_023.0 + i as f64 / 8.0)
    });
    let bytes = workbook(&[("log", sheet(&format!("Bench 2\n\n,when,x,y,z\n{body}")))]);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, &bytes).unwrap();
    let options = copying("when");
    let from_file = Reader::open(file.path(), &options)
        .and_then(Delivered::from)
        .unwrap();
    for read in [from_file, read_with(gzip(&bytes), options)] {
        read.assert_is("x,y,z", &rows);
        assert_eq!(
            read.copied[..2],
            ["2026-01-01T00:00:00", "2026-01-01T03:00:00"]
        );
        assert_eq!((read.all.lines[0], read.report.warnings.len()), (4, 0));
    }
}

#[test]
fn errors_and_empty_cells_are_missing_values() {
    let read = read(workbook(&[(
        "log",
        sheet("x,y\n1.013,987\n#DIV/0!,3\n4,\n2,5"),
    )]));
    let wanted = [
        Some(1.013),
        Some(987.0),
        None,
        Some(3.0),
        Some(4.0),
        None,
        Some(2.0),
        Some(5.0),
    ];
    assert_eq!(read.values(), wanted);
}

#[test]
fn the_first_sheet_of_data_is_read_unless_another_is_named() {
    let rows = recording(200);
    let sheets = [
        ("notes", "rate,100".into()),
        ("first", csv(&rows[..90])),
        ("second", csv(&rows[90..])),
    ];
    let bytes = workbook(&sheets.map(|(name, text)| (name, sheet(&text))));
    read(&bytes).assert_is("ch1,ch2,ch3", &rows[..90]);
    assert!(read(&bytes).warns("second with --sheet"));
    let named = |sheet: &str| ReadOptions {
        sheet: Some(sheet.into()),
        ..Default::default()
    };
    for sheet in ["second", "3"] {
        read_with(&bytes, named(sheet)).assert_is("ch1,ch2,ch3", &rows[90..]);
    }
    assert_refused_with(&bytes, named("4"), "among notes, first, second");
    assert_refused_with(csv(&rows), named("1"), "not a workbook");
}

#[test]
fn workbooks_that_are_damaged_or_past_the_limits_are_refused() {
    let xml = sheet(&csv(&recording(WINDOW_ROWS + 9)));
    let with = |old: &str, new: &str| workbook(&[("log", xml.replace(old, new))]);
    let bytes = workbook(&[("log", xml.clone())]);
    assert_refused(
        claiming(bytes.clone(), "xl/worksheets/log.xml", MAX_WORKBOOK_BYTES),
        "unpacks to more",
    );
    assert_refused(
        claiming(bytes.clone(), "xl/styles.xml", MAX_WORKBOOK_HELD_BYTES),
        "strings and styles",
    );
    assert_refused(
        claiming(bytes.clone(), "xl/worksheets/log.xml", 100),
        "cannot read this xlsx",
    );
    assert_refused(&bytes[..bytes.len() / 2], "cannot read this xlsx");
    let mut flipped = bytes;
    flipped[5000] ^= 1;
    assert_refused(flipped, "checksum");
    let past_the_edge = "<c><v>1</v></c>".repeat(1 << 14) + "</row><row r=\"2055\">";
    assert_refused(
        with("</row><row r=\"2055\">", &past_the_edge),
        "outside the sheet",
    );
    assert_refused(with("\"A2055\"", "\"A2000000\""), "row number");
    assert_refused(with("\"A2055\"", "\"A7\""), "out of order");
    assert_refused(
        with(
            "<sheetData>",
            &format!("<sheetData>{}", " ".repeat(2 << 20)),
        ),
        "1048576 bytes",
    );
    assert_refused(
        archive(&[("x.npy".into(), String::new())]),
        "zip archive other than",
    );
}
