use encoding_rs::{SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};

use super::*;
use crate::plant::inventory::values_of;

const CLEAN: &str = "name,hall,place,role,until,provides\n\
                     panel,1,Südhalle,,,\n\
                     temp,2,\"Kühlraum, links\",system,2036-05-31,humidity temperature\n\
                     guest,,Büro 5\" Nord,viewer,,\n";

#[track_caller]
fn members(file: impl AsRef<[u8]>) -> Vec<Member> {
    let (sections, _) = read_members(file.as_ref()).unwrap();
    assert_eq!(sections.faults, []);
    values_of(&sections.members).cloned().collect()
}

fn lines(remarks: &[Remark]) -> String {
    Vec::from_iter(remarks.iter().map(|(row, text)| format!("row {row}: {text}"))).join("\n")
}

fn faults(file: impl AsRef<[u8]>) -> String {
    read_members(file.as_ref()).map_or_else(|error| format!("{error:#}"), |(sections, _)| lines(&sections.faults))
}

fn warnings(file: impl AsRef<[u8]>) -> String {
    lines(&read_members(file.as_ref()).unwrap().1)
}

#[test]
fn each_column_goes_to_its_field() {
    let [guest, panel, temp] = &members(CLEAN)[..] else { panic!("there are not three members") };
    assert_eq!((guest.role.to_string().as_str(), guest.labels.get("hall")), ("viewer", None));
    assert_eq!(guest.labels.get("place").unwrap().value(), "Büro 5\" Nord");
    assert_eq!((panel.name.as_str(), panel.until, panel.provides.len()), ("panel", None, 0));
    assert_eq!(temp.labels.get("place").unwrap().value(), "Kühlraum, links");
    assert_eq!(temp.until.unwrap().to_string(), "2036-05-31T00:00:00Z");
    assert_eq!(Vec::from_iter(temp.provides.iter().map(ServiceReference::as_str)), ["humidity", "temperature"]);
    assert_eq!(warnings(CLEAN), "");
}

#[test]
fn any_mix_of_the_ways_to_save_a_table_gives_the_same_members() {
    let table = [
        ["name", "hall", "place", "role", "until", "provides"],
        ["panel", "1", "Südhalle", "", "", ""],
        ["temp", "2", "Kühlraum, links", "system", "2036-05-31", "humidity temperature"],
        ["guest", "", "Büro 5\" Nord", "viewer", "", ""],
    ];
    let mut random = fastrand::Rng::with_seed(23);
    for _ in 0..500 {
        let separator = [",", ";", "\t"][random.usize(..3)];
        let mut order = [0, 1, 2, 3, 4, 5];
        random.shuffle(&mut order);
        let titles = [format!("sep={separator}"), "Plant list; halls 1, 2".into(), String::new(), separator.repeat(5)];
        let mut rows = Vec::from_iter(titles.into_iter().filter(|_| random.bool()));
        for index in [0, 1, 0, 2, 3] {
            let cell = |column: usize| {
                let text = match table[index][column] {
                    heading if index == 0 && random.bool() => heading.to_uppercase(),
                    "viewer" if random.bool() => "Viewer".into(),
                    "2036-05-31" => {
                        ["31.05.2036", "5/31/36", "31-May-36", "2036-05-31 00:00"][random.usize(..4)].into()
                    }
                    "humidity temperature" if random.bool() => "temperature;\nhumidity".into(),
                    text => text.to_owned(),
                };
                let in_quotes = format!("\"{}\"", text.replace('"', "\"\""));
                match random.usize(..4) {
                    _ if text.contains(separator) || text.contains('\n') => in_quotes,
                    0 => in_quotes,
                    1 => format!(" {in_quotes} "),
                    2 => format!(" {text}\u{a0}"),
                    _ => text,
                }
            };
            rows.push(order.map(cell).join(separator) + &separator.repeat(random.usize(..3)));
            rows.extend([String::new(), " ".into(), separator.repeat(7)].into_iter().filter(|_| random.bool()));
        }
        let text = rows.join("\n").replace('\n', ["\n", "\r\n", "\r"][random.usize(..3)]);
        let marked = format!("\u{feff}{text}");
        let bytes = match random.usize(..5) {
            0 => marked.into_bytes(),
            1 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            2 => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            3 => WINDOWS_1252.encode(&text).0.into_owned(),
            _ => text.clone().into_bytes(),
        };
        assert_eq!(faults(&bytes), "", "{text:?}");
        assert_eq!(members(&bytes), members(CLEAN), "{text:?}");
    }
}

#[test]
fn a_guessed_encoding_is_named() {
    for (encoding, place) in [(WINDOWS_1252, "Kühlraum"), (WINDOWS_1251, "Котельная"), (SHIFT_JIS, "ポンプのへや")]
    {
        let text = format!("name,place\npump,{place}\n");
        let bytes = encoding.encode(&text).0;
        assert_eq!(members(&bytes), members(&text));
        assert!(warnings(&bytes).contains(&format!("is read as {}", encoding.name())));
    }
}

#[test]
fn joined_files_text_formulas_and_a_row_of_totals_read_like_the_plain_table() {
    let plain = members("name,hall\na,01\nb,2\n");
    assert_eq!(members("\u{feff}name,hall\na,01\n\u{feff}\"name\",\"hall\"\nb,2\n\u{1a}"), plain);
    assert_eq!(members("name,hall\na,=\"01\"\nb,\"=\"\"2\"\"\"\n"), plain);
    let with_totals = "name,hall\na,01\nb,2\nTotal,3\n";
    assert_eq!(members(with_totals), plain);
    assert_eq!(warnings(with_totals), "row 4: it is left out, since it adds up the other rows");
    assert_eq!(members("name,hall,kind\ntotal,3,meter\n").len(), 1);
}

#[test]
fn a_line_break_in_a_cell_is_no_new_row() {
    assert_eq!(members("name,provides\na,\"t,u\nv,w\"\n")[0].provides.len(), 4);
    assert_eq!(faults("name,note\na,\"x\n\ny\"\n\n,z\n"), "row 4: column A (name): it is empty");
}

#[test]
fn a_fault_names_its_row_and_its_column() {
    const UNCLOSED: &str = "row 2: column B (hall): a quote is not closed";
    for (file, fault) in [
        ("Title\n\nname;Until\n\na;3/4/2036", "row 5: column B (until): '3/4/2036' is ambiguous"),
        ("name,role\na,boss", "row 2: column B (role): 'boss' is not one of"),
        ("hall,name\n1", "row 2: column B (name): it is empty"),
        ("name,hall\na,1,5", "row 2: column C: '5' has no heading"),
        ("name,,hall\na,x,1", "row 2: column B: 'x' has no heading"),
        ("name\na\nb\na", "row 4: column A (name): a is listed twice (see row 2)"),
        ("name\na-1\nA1", "row 3: column A (name): A1 could be taken for the member a-1"),
        ("name,hall\na,#N/A", "row 2: column B (hall): '#N/A' is the error of a formula"),
        ("name,hall\na,#DIV/0!", "row 2: column B (hall): '#DIV/0!' is the error of a formula"),
        ("name,hall,x\na, \"1, 2\"", "row 2: column B (hall): remove the space before the quote"),
        ("name,hall,x\na,\"1,x", UNCLOSED),
        ("name,hall,x\na,\"1,x\nb\n", UNCLOSED),
        ("name,hall,x\na,\"1,x\nb,2,\"y\"\n", UNCLOSED),
        ("name,hall,x\na,\",x\nb,\",y\n", UNCLOSED),
        ("name,hall\na,1\nname,kind\nb,x", "row 3: this is another header than that in row 1"),
        ("name,hall\na,1\nhall,name\n2,b", "row 3: this is another header than that in row 1"),
        ("name,hall,Hall\na,1,2", "row 1: column C: the heading 'Hall' occurs twice"),
        ("name;a=b\na;1", "row 1: column B: the key 'a=b' has a comma or an equals sign"),
        ("name,hall\n,\n", "there is no row below the header in row 1"),
        ("device,hall\na,1", "there is no header"),
        ("", "there is no header"),
        ("PK\u{3}\u{4}\0\0", "it is not text: save the sheet as CSV"),
    ] {
        assert!(faults(file).starts_with(fault), "{file:?}: {}", faults(file));
    }
    assert!(faults(b"\xef\xbb\xbfname,place\na,S\xfcd\n").starts_with("line 2 is not text in UTF-8"));
    assert_eq!(faults(format!("name\na{}x", ",".repeat(27))), "row 2: column AB: 'x' has no heading");
}

#[test]
fn a_column_that_may_not_be_what_was_meant_gets_a_warning() {
    for (file, warning) in [
        ("name,Valid until\na,2036-05-31", "row 1: column B (valid until) becomes a label; did you mean until?"),
        ("name,provide\na,flow", "row 1: column B (provide) becomes a label; did you mean provides?"),
        ("name,hall\na,\nb,1.0\nc,2.0", "row 3: column B (hall): the label is the text '1.0'"),
        ("name;serial\na;7\nb;1,23E+11", "row 3: column B (serial): the label is the text '1,23E+11'"),
    ] {
        assert!(warnings(file).starts_with(warning), "{file:?}: {}", warnings(file));
    }
    assert_eq!(warnings("name,firmware,unit\na,1.0,\nb,1.10,"), "");
}

#[test]
fn a_damaged_file_is_read_or_refused_at_one_of_its_rows() {
    let mut random = fastrand::Rng::with_seed(8445);
    let marks = b",;\t\"\"\n\r '=#:\0\xff\xc3";
    for _ in 0..2000 {
        let mut bytes = Vec::from(CLEAN);
        for _ in 0..random.usize(1..6) {
            let place = random.usize(..bytes.len());
            if random.bool() {
                bytes.remove(place);
            } else {
                bytes.insert(place, marks[random.usize(..marks.len())]);
            }
        }
        let Ok((sections, _)) = read_members(&bytes) else { continue };
        let last_row = bytes.split(|byte| b"\r\n".contains(byte)).count() as u64;
        assert!(sections.faults.iter().all(|(row, _)| (2..=last_row).contains(row)), "{}", bytes.escape_ascii());
        assert!(values_of(&sections.members).count() + sections.faults.len() > 0, "{}", bytes.escape_ascii());
    }
}
