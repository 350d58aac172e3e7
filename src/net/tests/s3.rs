//! Endpoints, regions and credentials. Amazon's URLs are only built, and compared as text.

use super::*;
use crate::net::profile;
use crate::net::remote::Request;
use crate::net::s3::Key;

fn url_of(path: &str, pairs: &[(&str, &str)]) -> String {
    let key = Key::new(path, &variables(pairs)).unwrap();
    key.url(&key.access(), &Request::default()).unwrap().into()
}

fn home(config: &str, credentials: &str) -> TempDir {
    let home = tempfile::tempdir().unwrap();
    fs::create_dir(home.path().join(".aws")).unwrap();
    fs::write(home.path().join(".aws/config"), config).unwrap();
    fs::write(home.path().join(".aws/credentials"), credentials).unwrap();
    home
}

fn bucket_site() -> Site {
    let site = Site::new();
    fs::create_dir(site.directory.path().join("maps")).unwrap();
    fs::write(site.directory.path().join("maps/data"), &site.bytes).unwrap();
    site
}

#[test]
fn where_a_bucket_is() {
    let minio = ("AWS_ENDPOINT_URL", "http://minio.test:9000/s3");
    for (path, pairs, expected) in [
        ("maps/a/b", &[][..], "https://maps.s3.us-east-1.amazonaws.com/a/b"),
        ("maps//a b+é%?#", &[], "https://maps.s3.us-east-1.amazonaws.com//a%20b%2B%C3%A9%25%3F%23"),
        (
            "my.maps/a",
            &[("AWS_REGION", "eu-west-1")],
            "https://s3.eu-west-1.amazonaws.com/my.maps/a",
        ),
        ("Old_Maps/a", &[], "https://s3.us-east-1.amazonaws.com/Old_Maps/a"),
        (
            "maps/a",
            &[("AWS_DEFAULT_REGION", "cn-north-1")],
            "https://maps.s3.cn-north-1.amazonaws.com.cn/a",
        ),
        ("maps/a", &[minio], "http://minio.test:9000/s3/maps/a"),
        ("maps/a", &[minio, ("AWS_ENDPOINT_URL_S3", "https://s3.test")], "https://s3.test/maps/a"),
    ] {
        assert_eq!(url_of(path, pairs), expected);
    }
}

#[test]
fn variables_come_before_credentials_and_those_before_config() {
    let config = "[default]\nregion = eu-west-1\naws_access_key_id = CONFIG\n\
        aws_secret_access_key = s\naws_session_token = stale\n\
        [profile work]\nservices = own\nendpoint_url = https://all.test\ns3 =\n  addressing_style = virtual\n\
        region = auto\naws_access_key_id = WORK\naws_secret_access_key = s\naws_session_token = t\n\
        [services own]\nsts =\n  endpoint_url = https://sts.test\ns3 =\n  endpoint_url = https://s3.test\n";
    let home = home(config, "[default]\naws_access_key_id = FILE\naws_secret_access_key = s\n");
    let at_home = ("HOME", home.path().to_str().unwrap());
    let work = ("AWS_PROFILE", "work");
    for (pairs, host, key, has_token) in [
        (&[at_home][..], "maps.s3.eu-west-1.amazonaws.com", Some("FILE"), false),
        (
            &[at_home, ("AWS_SHARED_CREDENTIALS_FILE", "~/none")],
            "maps.s3.eu-west-1",
            Some("CONFIG"),
            true,
        ),
        (&[at_home, ("AWS_CONFIG_FILE", "~/none")], "maps.s3.us-east-1", Some("FILE"), false),
        (&[at_home, work], "maps.s3.test/", Some("WORK"), true),
        (&[at_home, work, KEYS[0], KEYS[1]], "maps.s3.test/", Some("AKID"), false),
        (&[at_home, work, ("AWS_NO_SIGN_REQUEST", "YES")], "maps.s3.test/", None, false),
    ] {
        let url = url_of("maps/a", pairs);
        assert!(url.starts_with(&format!("https://{host}")), "{url}");
        let signer = url.split_once("Credential=").and_then(|(_, rest)| rest.split('%').next());
        assert_eq!((signer, url.contains("Security-Token")), (key, has_token), "{url}");
    }
}

#[test]
fn a_profile_is_read_as_people_save_it() {
    let clean = "[profile a]\nregion = x\nkey = a=b#c\ns3 =\n  style = path\n";
    let typed = "; note\n [ profile  \"a\" ] # ours\n\n  Region:x ; near\n  key\t=\t'a=b#c'  \n  s3=\n\t\t\tstyle=path";
    let utf16 = |unit: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{clean}").encode_utf16().flat_map(unit).collect()
    };
    let expected = profile::parse(clean.as_bytes()).unwrap();
    assert_eq!(
        format!("{expected:?}"),
        r#"{"profile a": {"key": "a=b#c", "region": "x", "s3": "", "s3.style": "path"}}"#
    );
    let forms: [Vec<u8>; 6] = [
        typed.into(),
        format!("\u{feff}{}", clean.replace('\n', "\r\n")).into(),
        clean.replace('\n', "\r").into(),
        [b"# Z\xfcrich\n", clean.as_bytes()].concat(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ];
    forms.iter().for_each(|bytes| assert_eq!(profile::parse(bytes).unwrap(), expected));
    for text in ["\nkey = SECRET", "[a]\nSECRET", "[a]\nendpoint_url http://SECRET", "[a]\n[SECRET"]
    {
        let error = profile::parse(text.as_bytes()).unwrap_err().to_string();
        assert!(error.starts_with("line 2") && !error.contains("SECRET"));
    }
}

#[test]
fn a_bucket_in_another_region_is_followed_and_remembered() {
    let moved =
        |status| Fault::Reply(status, vec![("x-amz-bucket-region", "af-south-1".into())], vec![]);
    for (index, refusal) in [
        moved(301),
        Fault::All(vec![moved(307), header("Location", "/elsewhere")]),
        xml(400, "<Error><Code>AuthorizationQueryParametersError</Code><Region>af-south-1</Region></Error>"),
        xml(400, "<Error><Message>The af-south-1 location constraint is incompatible</Message></Error>"),
    ]
    .into_iter()
    .enumerate()
    {
        // A port may come again, and with it what was learnt of its buckets.
        let (site, name) = (Site::new(), format!("moved{index}"));
        fs::create_dir(site.directory.path().join(&name)).unwrap();
        fs::write(site.directory.path().join(&name).join("data"), b"bytes").unwrap();
        site.server.inject([refusal]);
        let endpoint = site.server.url("");
        for _ in 0..2 {
            let pairs = [KEYS[0], KEYS[1], ("AWS_ENDPOINT_URL", &endpoint)];
            let (object, _) = Object::open_at(remote(&format!("s3://{name}/data"), &pairs), 1).unwrap();
            assert_eq!(object.read(1..5).unwrap(), b"ytes");
        }
        let log = site.server.take_log();
        let is_right: Vec<_> = log.iter().map(|it| it.query.contains("af-south-1")).collect();
        assert_eq!(is_right, [false, true, true, true, true]);
    }
}

#[test]
fn renewed_credentials_are_taken_up() {
    let keys = |id| format!("[default]\naws_access_key_id = {id}\naws_secret_access_key = s");
    let (site, home) = (bucket_site(), home("", &keys("OLD")));
    let remote = in_bucket(&site.server, "data", &[("HOME", home.path().to_str().unwrap())]);
    let (object, _) = Object::open_at(remote, 1).unwrap();
    site.server.rule(|it| {
        if it.query.contains("=OLD") { s3_error(400, "ExpiredToken") } else { Fault::None }
    });
    let error = object.read(0..9).unwrap_err();
    assert_eq!(error.io_kind(), Some(Io::PermissionDenied));
    assert_says(&error, "(ExpiredToken); renew the credentials");
    fs::write(home.path().join(".aws/credentials"), keys("NEW")).unwrap();
    assert_eq!(object.read(0..9).unwrap(), site.bytes[..9]);
}

#[test]
fn credentials_are_never_fetched_and_a_refusal_says_so() {
    let site = bucket_site();
    let config = "[profile role]\nrole_arn = r\naws_access_key_id = k\naws_secret_access_key = s\n\
                  [profile sso]\nsso_session = s\n[profile tool]\ncredential_process = false";
    let home = home(config, "");
    let container = site.server.url("credentials");
    for (pair, cause) in [
        (("", ""), "neither AWS_ACCESS_KEY_ID nor the profile \"default\""),
        (("AWS_NO_SIGN_REQUEST", "1"), "AWS_NO_SIGN_REQUEST is set"),
        (("AWS_PROFILE", "role"), "not by role_arn"),
        (("AWS_PROFILE", "sso"), "not by sso_session"),
        (("AWS_PROFILE", "tool"), "not by credential_process"),
        (("AWS_CONTAINER_CREDENTIALS_FULL_URI", &container), "not by AWS_CONTAINER"),
    ] {
        let remote =
            in_bucket(&site.server, "data", &[pair, ("HOME", home.path().to_str().unwrap())]);
        let (object, _) = Object::open_at(remote, 1).unwrap();
        site.server.inject([s3_error(403, "AccessDenied")]);
        assert_says(&object.read(0..1).unwrap_err(), cause);
        let asked: Vec<_> =
            site.server.take_log().into_iter().map(|it| it.path + &it.query).collect();
        assert_eq!(asked, ["/maps/data"; 2]);
    }
}

#[test]
fn a_refusal_gives_its_code_and_nothing_else_of_its_body() {
    let site = Site::new();
    for (status, code, kind) in [
        (404, "NoSuchKey", Io::NotFound),
        (404, "NoSuchBucket", Io::NotFound),
        (403, "SignatureDoesNotMatch", Io::PermissionDenied),
        (503, "SlowDown", Io::Other),
        (301, "PermanentRedirect", Io::Other),
    ] {
        site.server.always(s3_error(status, code));
        let error = Object::open_at(in_bucket(&site.server, "a", &KEYS), 1).unwrap_err();
        assert_eq!(error.io_kind(), Some(kind));
        assert_says(&error, &format!("s3://maps/a: the server answered {status}"));
        assert_says(&error, code);
        assert!(!error.to_string().contains("SECRET") && !error.to_string().contains("X-Amz"));
    }
}
