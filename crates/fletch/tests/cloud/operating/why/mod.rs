//! Tests of `fletch why`.

mod agreement;
mod events;
mod findings;
mod large;
mod world;

use crate::harness::{Cloud, Finished, assert_contains};

impl Cloud {
    /// Returns what `fletch why` prints for a consumer that would be offered no provider.
    #[track_caller]
    fn why_not(&self, question: &str) -> String {
        let Finished { status, output } = self.run(&format!("why {question}"));
        assert_eq!(status.code(), Some(1), "{output}");
        assert_contains(&output, "would get no provider");
        output
    }

    /// Runs the commands that an explanation suggests as the fix.
    #[track_caller]
    fn cure(&self, explanation: &str) {
        let commands: Vec<_> = explanation.lines().filter_map(|line| line.strip_prefix("  cure: fletch ")).collect();
        assert!(!commands.is_empty(), "no command is in:\n{explanation}");
        for command in commands {
            self.ok(command);
        }
    }
}

const WITHOUT_PERMISSIONS: &str = "
format: 1
arrowhead4:
  systems:
  - {name: panel, address: 127.0.0.1, port: 1}
  - {name: pump, address: 192.0.2.5, port: 8080}
  services:
  - {service: flow-rate, provider: pump, uri: /flow, security: CERTIFICATE, interfaces: [HTTP-SECURE-JSON]}
arrowhead5:
  systems:
  - {name: Display, addresses: [192.0.2.7]}
  - {name: Oven, addresses: [192.0.2.20]}
  services:
  - service: bakeTime
    provider: Oven
    interfaces:
    - template: generic_https
      policy: TIME_LIMITED_TOKEN_AUTH
      properties: {accessAddresses: [192.0.2.20], accessPort: 9000, basePath: /api}
";

const NO_RULE: &str = "\
panel would get no provider of flow-rate.

pump  /flow  HTTP-SECURE-JSON
  dropped at rule: no rule lets panel use flow-rate of pump
  cure: fletch allow panel pump flow-rate
";

const NO_POLICY: &str = "\
Display would get no provider of bakeTime.

Oven  1.0.0  generic_https
  dropped at policy: Oven has no policy on bakeTime
  cure: fletch allow Display Oven bakeTime
";

#[test]
fn by_names_alone_a_permission_is_missed_given_moved_to_a_second_cloud_and_ended() {
    let (first, second) = (Cloud::start(), Cloud::start());
    let offers = |cloud: &Cloud| {
        [cloud.system("panel").offers("flow-rate"), cloud.system("Display@system").pulls("bakeTime", &[])]
            .map(|offers| offers.len())
    };
    first.write("plant.yaml", WITHOUT_PERMISSIONS);
    first.ok("apply plant.yaml");
    assert_eq!(offers(&first), [0, 0]);

    for (question, expected) in [("panel flow-rate", NO_RULE), ("Display bakeTime", NO_POLICY)] {
        assert_eq!(first.why_not(question), expected);
        first.cure(expected);
        assert_contains(&first.ok(&format!("why {question}")), "would get one offer");
    }
    assert_eq!(offers(&first), [1, 1]);

    let exported = first.ok("export");
    second.write("first.yaml", &exported);
    second.ok("apply first.yaml");
    assert_eq!(second.ok("export"), exported);
    assert_eq!(offers(&second), [1, 1]);

    second.ok("revoke panel pump flow-rate");
    assert_eq!((offers(&second), second.why_not("panel flow-rate").as_str()), ([0, 1], NO_RULE));
    second.ok("revoke Display Oven bakeTime");
    assert_eq!(offers(&second), [0, 0]);
    assert_contains(&second.why_not("Display bakeTime"), "management's policy gives bakeTime to nobody");
    assert_eq!(offers(&first), [1, 1]);
}
