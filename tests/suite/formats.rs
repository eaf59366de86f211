//! What a file is: its compression, its format, and those that are refused.

use std::io::{Cursor, Write};

use crate::support::{Folder, Run, integers, project};

const ITEMS: &str = "id,name\n1,bolt\n2,washer\n";

fn repair(name: &str, content: impl AsRef<[u8]>, settings: &str) -> Run {
    Folder::with(&format!("facts r from \"{name}\" {settings}."))
        .write(name, content)
        .run("repair p.rules --format csv")
}

fn zipped(files: &[(&str, &[u8])], method: zip::CompressionMethod) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        archive
            .start_file(*name, zip::write::SimpleFileOptions::default().compression_method(method))
            .unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn compressed(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    bzip2.write_all(text.as_bytes()).unwrap();
    vec![("zst", zstd::encode_all(text.as_bytes(), 1).unwrap()), ("bz2", bzip2.finish().unwrap())]
}

#[test]
fn the_usual_compressions_are_read_whole_or_not_at_all() {
    let (head, rows) = ITEMS.split_at(8);
    let mut files =
        vec![("r.csv.xz".to_string(), std::fs::read(project("tests/fixtures/items.csv.xz")).unwrap())];
    // Parallel compressors write several streams.
    for ((extension, one), (_, other)) in compressed(head).into_iter().zip(compressed(rows)) {
        files.push((format!("r.csv.{extension}"), [one, other].concat()));
    }
    let members = [("__MACOSX/._x.csv", &b"\0"[..]), ("data/x.csv", ITEMS.as_bytes())];
    files.push(("r.zip".into(), zipped(&members, zip::CompressionMethod::DEFLATE)));
    for (name, content) in files {
        assert_eq!(repair(&name, &content, "").ok(), ITEMS, "{name}");
        assert_eq!(repair("unnamed", &content, "").ok(), ITEMS, "{name}");
        repair(&name, &content[..content.len() - 9], "").fails(&[&name]);
        let by_stem = Folder::with("facts from \"r*\".");
        assert_eq!(by_stem.write(&name, &content).sql("SELECT count(*) FROM data.r"), "2\n");
    }
    let mut flipped = zipped(&members[1..], zip::CompressionMethod::STORE);
    let at = flipped.windows(4).position(|four| four == b"bolt").unwrap();
    flipped[at] = b'c';
    repair("r.zip", flipped, "").fails(&["checksum"]);
    let two = zipped(&[("a.csv", b"x\n"), ("b.csv", b"x\n")], zip::CompressionMethod::STORE);
    repair("r.zip", two, "").fails(&["several files: a.csv, b.csv", "unpack it"]);
}

#[test]
fn the_content_or_a_setting_tells_what_a_name_does_not() {
    let bars = ITEMS.replace(',', "|");
    let json = "{\"id\": 1, \"name\": \"bolt\"}\n{\"id\": 2, \"name\": \"washer\"}";
    for (name, content) in
        [("r.tbl", &bars.replace('\n', "|\n")[..]), ("r.dat", &bars), ("000000_0", ITEMS), ("r", json)]
    {
        assert_eq!(repair(name, content, "").ok(), ITEMS, "{name}");
    }
    repair("r.out", ITEMS, "").fails(&["r.out: cannot tell the format", "format = \"csv\""]);
    repair("r", b"\x01\x02\0\0\0\0\x07\x08", "").fails(&["cannot tell the format"]);
    assert_eq!(repair("r.out", ITEMS, "with (format = \"csv\")").ok(), ITEMS);
    assert_eq!(repair("r.csv", json, "with (format = \"jsonl\")").ok(), ITEMS);
    repair("r.csv", ITEMS, "with (format = \"text\")").fails(&["`format` takes an extension"]);

    let folder = Folder::with("facts r from \"r.out\" with (format = \"csv\").");
    folder.write_parquet("r.parquet", vec![("v", integers(&[7]))]).write("other.log", ITEMS);
    assert_eq!(folder.run("repair p.rules --input r=r.parquet --format csv").ok(), "v\n7\n");
    assert_eq!(folder.run("repair p.rules --input r=other.log --format csv").ok(), ITEMS);
    repair("r.parquet.zst", zstd::encode_all(&folder.read("r.parquet")[..], 1).unwrap(), "")
        .fails(&["Parquet inside a compressed file"]);
}

#[test]
fn an_old_workbook_is_read_as_a_new_one_is() {
    // xlwt wrote it, with a title, a date, and one cell that is merged over two rows.
    let workbook = std::fs::read(project("tests/fixtures/items.xls")).unwrap();
    for name in ["r.xls", "r"] {
        assert_eq!(repair(name, &workbook, "").ok(), "id,name,day\n1,bolt,2024-01-31\n2,bolt,2024-02-01\n");
    }
    repair("r.xls", ITEMS, "").fails(&["format = \"csv\""]);
}

#[test]
fn what_stays_unread_is_named_with_a_way_to_convert_it() {
    let cases: [(&str, &[u8], &str); 5] = [
        ("r.orc", b"ORC\x11\0\0", "read_orc"),
        ("000000_0", b"ORC\x11\0\0", "read_orc"),
        ("r", b"Obj\x01", "read_avro"),
        ("r.ods", b"PK\x03\x04", "read_excel"),
        ("r.tar", b"", "unpack it"),
    ];
    cases.into_iter().for_each(|(name, content, remedy)| repair(name, content, "").fails(&[name, remedy]));
    assert_eq!(repair("r", "ORCID\nx\n", "").ok(), "ORCID\nx\n");
}
