//! A cloud's certificates, from the first start on.

use fletch_model::names::CloudName;
use fletch_pki::Folder;

#[test]
fn first_start_makes_identities_that_the_cloud_accepts() {
    let directory = tempfile::tempdir().unwrap();
    let folder = Folder::new(directory.path().join("certs"));
    let cloud = CloudName::new("plant", "local").unwrap();
    assert!(folder.ensure(&cloud, &["serviceregistry"], &[]).unwrap().is_empty());

    for name in ["serviceregistry", "sysop"] {
        let credentials = folder.credentials(name).unwrap();
        folder.trust().unwrap().verify(&credentials.certificate, &credentials.chain).unwrap();
        assert_eq!(fletch_pki::subject(&credentials.certificate).unwrap().v4_name(&cloud).unwrap().as_str(), name);
    }
}
