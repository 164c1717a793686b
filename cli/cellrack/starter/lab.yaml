# The orchestrator's settings. Paths count from this file's folder.
name: My lab
listen: 127.0.0.1:8662          # only this machine; to serve others, use 0.0.0.0:8662 with `tls`
data: cellrack-data/orchestrator    # the archive, and admin.token after the first start
patience: 4 h                   # how long a run that waits for a person may hold up the others in its chamber

# tls: {cert_file: server.crt, key_file: server.key}

# Without a broker, the orchestrator runs its own, for racks on this machine.
# A secret never stands in this file: write {env: NAME} or {file: PATH}.
# broker:
#   url: mqtts://broker.example:8883
#   username: orchestrator
#   password: {env: CELLRACK_BROKER_PASSWORD}

# Alarms, prompts and finished campaigns:
# webhooks:
#   - {secret_url: {env: CHAT_WEBHOOK}, on: [alarm, prompt, campaign]}
# email:
#   host: mail.example
#   username: cellrack
#   password: {file: mail.secret}
#   sender: cellrack@lab.example
#   to: [duty@lab.example]
