# Eureka's registry filter, with no limit in the code.
# Save a change while the service runs: it is in force within a second.

settings:
  caller_header: DiscoveryIdentity-Name

# Registrations, heartbeats and cancellations meet no rule below, and are never limited.
default: unlimited

routes:
  # Every fetch: the whole registry, a delta, or one application.
  - path: /eureka/apps
    name: eureka.fetches
    methods: [GET]
    rules:
      - &fetches
        name: fetches
        permits: 500
        per: second
        burst: 10
        status: 503
        # These clients take no tokens. With [], nobody is privileged.
        exempt: [DefaultClient, DefaultServer]
        # With `shadow`, both rules count what they would refuse, and refuse nothing.
        mode: enforce

  # A full fetch meets this rule as well.
  - path: /eureka/apps
    name: eureka.fullFetches
    exact: true
    methods: [GET]
    rules:
      - <<: *fetches
        name: full-fetches
        permits: 100
