# Copy this to inventory.yml, beside your `keys` folder. docs/deployment.md lists every variable.
all:
  vars:
    ansible_user: pi # logs in by SSH, and may use sudo
    ansible_python_interpreter: /usr/bin/python3
    ansible_pipelining: true

# One machine may be in several groups.
controller:
  hosts:
    hub:
      ansible_host: 192.168.1.10
  vars:
    edgeloop_scenario: pi-lab # built in; for a file of your own, list it in edgeloop_files too

# With several servers, each one's name here is its name in the scenario, and that of its key.
server:
  hosts:
    hub:
  vars:
    edgeloop_server_flags: --meter rapl

# A device's name here is its name in the scenario, and that of its key.
devices:
  hosts:
    pi-0:
      ansible_host: 192.168.1.20
    pi-1:
      ansible_host: 192.168.1.21
    pi-2:
      ansible_host: 192.168.1.22
      edgeloop_device_flags: --meter ina:shunt=0.01 # pi-lab is of Pi 4B boards, which need a sensor
