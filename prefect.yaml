# Deploys opcap to your own Prefect server. docs/operating.md has the commands.
# OPCAP_WORKSPACE and OPCAP_CONFIG are absolute paths, as the worker sees them.
name: opcap
prefect-version: 3.9.0

build: null
push: null
# The flows come from the package installed beside the worker, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $OPCAP_WORKSPACE }}"

definitions:
  parameters: &parameters
    workspace: "{{ $OPCAP_WORKSPACE }}"
    config: "{{ $OPCAP_CONFIG }}"
  work_pool: &work_pool
    name: opcap
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"

deployments:
  - name: quarterly
    description: Reports the quarter that ended before the scheduled time.
    entrypoint: opcap.flows.deployed.scheduled_run
    parameters: *parameters
    work_pool: *work_pool
    schedules:
      - cron: "0 6 10 1,4,7,10 *"
        timezone: UTC

  - name: data-arrival
    description: Loads the files in the inbox's queue in order, with a run for each.
    entrypoint: opcap.flows.deployed.data_arrival
    parameters: *parameters
    work_pool: *work_pool
    triggers:
      - type: event
        expect:
          - opcap.delivery.arrived
