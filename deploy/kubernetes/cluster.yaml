# Needs the Dask operator, the image in a registry that the nodes can reach, and a secret named
# mojiflow-s3 that holds the AWS_* variables.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: mojiflow
spec:
  scheduler:
    spec:
      containers:
        - name: scheduler
          image: mojiflow:0.3.0
          args: [dask, scheduler]
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
          resources:
            requests: {cpu: "1", memory: 1Gi}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: mojiflow
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
        - {name: http-dashboard, protocol: TCP, port: 8787, targetPort: http-dashboard}
  worker:
    replicas: 8
    spec:
      containers:
        - name: worker
          image: mojiflow:0.3.0
          # Below the pod's limit, so that the nanny restarts a worker before the kernel kills the pod.
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, 2GB]
          envFrom:
            - secretRef: {name: mojiflow-s3}
          resources:
            requests: {cpu: "1", memory: 2560Mi}
            limits: {memory: 2560Mi}
